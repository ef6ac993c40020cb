"""The one kind of error that the package raises for bad input."""


class DgflowError(Exception):
    """Its message names the cause and the cure."""
