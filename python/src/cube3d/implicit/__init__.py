"""Stands in for the library implicit's ALS. It needs SciPy, as that does."""

from . import als
from .als import AlternatingLeastSquares

__all__ = ["AlternatingLeastSquares", "als"]
