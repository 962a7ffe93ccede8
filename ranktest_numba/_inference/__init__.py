"""Turns ranks into statistics, p-values, adjusted p-values and confidence intervals."""

# Importing a method's module registers it.
from . import choice  # noqa: F401
from .methods import asymptotic, exact, exact_ties, permutation, saddlepoint  # noqa: F401
