"""The errors and the warnings of the package."""


class DgflowError(Exception):
    """Its message names the cause and the cure."""


class InputError(DgflowError, ValueError):
    """The input was refused, and nothing was run."""


class DgflowWarning(UserWarning):
    """A warning of the solver."""
