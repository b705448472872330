"""Names from `alignsmith.searching`, for programs that import them from here."""

from alignsmith.searching.gumbel import GUMBEL_A, GUMBEL_B, Values, confidence, gumbel_tail, gumbel_z
from alignsmith.searching.null import REAL_TAIL, REAL_TAIL_FROM, NullModel, covariates, describe

__all__ = [
    "GUMBEL_A",
    "GUMBEL_B",
    "REAL_TAIL",
    "REAL_TAIL_FROM",
    "NullModel",
    "Values",
    "confidence",
    "covariates",
    "describe",
    "gumbel_tail",
    "gumbel_z",
]
