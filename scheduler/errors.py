"""The error that a user can fix."""


class UsageError(Exception):
    """A mistake in a flag, a config or a file. Its text is one line: the cause, then the fix.

    The command line prints it and exits with status 2.
    """
