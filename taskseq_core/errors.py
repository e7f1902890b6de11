"""The errors that taskseq reports as one message, without a traceback."""


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the cause."""


class RunError(RuntimeError):
    """A run that started well had to stop. The message says why."""
