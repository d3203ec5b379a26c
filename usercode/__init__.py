"""The classes that users subclass, and how their code is loaded, checked and called."""
