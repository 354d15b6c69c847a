"""What an expression raises where it has no value."""


class EvaluationError(Exception):
    """The expression is null. The text has no value in it, so that few texts stand for all rows."""
