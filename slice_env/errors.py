"""The error that bad input raises."""


class InputError(ValueError):
    """A setting, file or action is unusable.

    The message says where the problem is and how to fix it.
    """


class TooLargeError(InputError):
    """A game can be played, but is past the limit of an exact method."""
