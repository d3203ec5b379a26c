"""What Motorcade raises and warns. Every message names the cause and, where it can, the remedy."""


class MotorcadeError(Exception):
    """Base of the errors that the commands show without a traceback."""


class InputError(MotorcadeError, ValueError):
    """A scenario, file or argument cannot be used. The commands exit with status 2."""


class RunError(MotorcadeError, RuntimeError):
    """A run could not be finished. The commands exit with status 1."""


class MotorcadeWarning(UserWarning):
    """The job goes on, but its result needs reading with care."""
