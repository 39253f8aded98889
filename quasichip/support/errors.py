"""The errors that reach users. The command line prints each as one message."""


class QuasichipError(Exception):
    """Base of every error that quasichip raises on purpose."""


class InputError(QuasichipError, ValueError):
    """A file, network or argument is wrong, or does not fit. The command line exits 2."""


class CheckError(QuasichipError):
    """A result failed its check. The command line exits 1."""


class ToolError(QuasichipError):
    """A simulator, compiler, link or disk let us down. The command line exits 3."""


class QuasichipWarning(UserWarning):
    """The run goes on, but its result may mislead."""
