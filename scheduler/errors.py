"""The error that a user can mend."""


class UsageError(Exception):
    """A mistake in a flag, a config or a file. Its text is one line: the cause, then the mend.

    The command line prints it and exits with status 2.
    """
