"""The two ways in which a run fails. Each message names the cause and the cure."""


class InputError(ValueError):
    """A file, setting or argument is wrong. The command line exits with status 2."""


class Fault(RuntimeError):
    """Something broke while running. The command line exits with status 1."""
