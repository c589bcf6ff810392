"""Errors for invalid input. What becomes of a solve is a `Status`, not an exception."""


class ModelError(ValueError):
    """A model or its file is damaged, or asks for something that the solver does not do."""


class OptionError(ValueError):
    """An option has an unknown name or an invalid value."""
