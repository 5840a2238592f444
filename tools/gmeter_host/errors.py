"""Errors that the user can do something about. The command prints them as one line."""


class InputError(Exception):
    """Bad usage or input: exit status 2."""


class RunError(Exception):
    """The input was fine, but what it asked for failed: exit status 1."""
