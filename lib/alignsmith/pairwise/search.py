"""Names from `alignsmith.searching`, for programs that import them from here."""

from alignsmith.searching.fitting import fit_null
from alignsmith.searching.hits import Cutoffs, Hits
from alignsmith.searching.pieces import like_lengths
from alignsmith.searching.reversal import REVERSED_CHANCE
from alignsmith.searching.scorer import LEAST_RESCORED, RESCORED, SLACK, Scorer
from alignsmith.searching.search import Search

__all__ = [
    "LEAST_RESCORED",
    "RESCORED",
    "REVERSED_CHANCE",
    "SLACK",
    "Cutoffs",
    "Hits",
    "Scorer",
    "Search",
    "fit_null",
    "like_lengths",
]
