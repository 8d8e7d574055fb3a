"""The warning by which a reader says what it did."""


class Notice(UserWarning):
    """What was inferred from a file. Nothing is wrong."""
