"""Train a scoring scheme, align proteins with it, and see which columns to trust.

Five calls do what the commands do: `align_pair`, `align_family`, `assess`, `search` and `train`. Each name is
imported when it is first used, so importing the package costs nothing.
"""

__version__ = "1.0.0"

TYPE_CHECKING = False  # Type checkers take this name as true, and `typing` need not be imported.
if TYPE_CHECKING:
    from alignsmith.api.assessment import Assessment, assess, assess_all, trim_alignment
    from alignsmith.api.families import FamilyFile, align_families
    from alignsmith.api.family import align_family
    from alignsmith.api.gram import GramMatrix, gram_matrix
    from alignsmith.api.hits import BlastHit, DomainHit, GradientHit, Hit, QueryAlignment
    from alignsmith.api.pair_results import PairAlignment
    from alignsmith.api.pairs import align_pair, align_pairs
    from alignsmith.api.progress import Progress
    from alignsmith.api.reports import save_report
    from alignsmith.api.saving import save_alignment, save_scheme
    from alignsmith.api.searches import search
    from alignsmith.api.training import evaluate, train
    from alignsmith.errors import InputError, LimitError
    from alignsmith.pairwise.reliability import Reliability
    from alignsmith.records import Alignment, Record
    from alignsmith.scoring.catalogue import load_scheme
    from alignsmith.scoring.scheme import Scheme

_MODULES = {
    "api.assessment": ("Assessment", "assess", "assess_all", "trim_alignment"),
    "api.families": ("FamilyFile", "align_families"),
    "api.family": ("align_family",),
    "api.gram": ("GramMatrix", "gram_matrix"),
    "api.hits": ("BlastHit", "DomainHit", "GradientHit", "Hit", "QueryAlignment"),
    "api.pair_results": ("PairAlignment",),
    "api.pairs": ("align_pair", "align_pairs"),
    "api.progress": ("Progress",),
    "api.reports": ("save_report",),
    "api.saving": ("save_alignment", "save_scheme"),
    "api.searches": ("search",),
    "api.training": ("evaluate", "train"),
    "errors": ("InputError", "LimitError"),
    "pairwise.reliability": ("Reliability",),
    "records": ("Alignment", "Record"),
    "scoring.catalogue": ("load_scheme",),
    "scoring.scheme": ("Scheme",),
}

__all__ = [
    "Alignment",
    "Assessment",
    "BlastHit",
    "DomainHit",
    "FamilyFile",
    "GradientHit",
    "GramMatrix",
    "Hit",
    "InputError",
    "LimitError",
    "PairAlignment",
    "Progress",
    "QueryAlignment",
    "Record",
    "Reliability",
    "Scheme",
    "align_families",
    "align_family",
    "align_pair",
    "align_pairs",
    "assess",
    "assess_all",
    "evaluate",
    "gram_matrix",
    "load_scheme",
    "save_alignment",
    "save_report",
    "save_scheme",
    "search",
    "train",
    "trim_alignment",
]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # Hidden from type checkers, so that they still catch a misspelt name.

    def __getattr__(name: str) -> object:
        from importlib import import_module

        for module, names in _MODULES.items():
            if name in names:
                globals()[name] = getattr(import_module(f"alignsmith.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module 'alignsmith' has no attribute {name!r}")
