"""The ways in which the workbench refuses. Each message names the value, the cause and a remedy."""


class ParameterError(ValueError):
    """A value that no method could accept, such as a load of 1 or more."""


class MethodLimitError(ValueError):
    """A valid question that this method cannot answer to its stated error; another one may."""


class AccuracyWarning(UserWarning):
    """Some of the states asked for lie where a truncated method has lost its accuracy."""
