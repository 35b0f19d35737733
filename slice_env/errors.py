"""The one error that bad input raises."""


class InputError(ValueError):
    """A setting, file or action is unusable. The message names the place and the mend."""
