"""The errors that users see as one message, without a traceback."""


class InputError(ValueError):
    """A fault in the data, the config or the flags. The message names the file or key, the cause and the remedy."""


class RunError(RuntimeError):
    """A run that cannot go on although its input is sound: a full disk, no workers, nothing but failed trials."""
