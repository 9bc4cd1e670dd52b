"""The package's one error and one warning."""


class InputError(ValueError):
    """Data or parameters that cannot be used. The message names the cause and the place."""


class EstimationWarning(UserWarning):
    """An estimate is undefined, or the data gives reason to distrust it."""
