"""The jobs behind the commands, which are also the functions of the package."""
