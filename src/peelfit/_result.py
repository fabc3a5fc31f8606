"""The one result type of every single fit."""

from peelfit._record import FitRecord


class Result(FitRecord):
    """The outcome of a fit. It is immutable."""
