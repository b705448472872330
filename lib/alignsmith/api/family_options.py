"""The options of msa-blocks."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

from alignsmith.api.checks import OptionError, require_flag, require_integer, require_number, require_path
from alignsmith.api.inputs import (
    AlignmentLike,
)
from alignsmith.api.options import Options
from alignsmith.errors import require_choice
from alignsmith.formats.source import Source

if TYPE_CHECKING:
    pass

Method = Literal["consistency", "blocks"]
METHODS: tuple[Method, ...] = get_args(Method)

Order = Literal["input", "tree"]
ORDERS: tuple[Order, ...] = get_args(Order)

# The ranges of the blocks method's numbers. Its modules are loaded only when it is chosen.
MAX_NODES_RANGE = (1, 10**8)
BOUND_RANGE = (1, 10**6)
MAX_BLOCKS_RANGE = (1, 2000)


@dataclass(frozen=True, kw_only=True, eq=False)
class FamilyOptions(Options):
    """The checked options of `align_family`."""

    method: Method = "consistency"
    cover: Source = "smith"
    depth: int | Literal["all"] | None = 2
    compact: bool = True
    max_nodes: int = 5_000_000
    bound: float = 20
    max_blocks: int = 200
    add: AlignmentLike | None = None
    keep_length: bool = False
    merge: bool = False
    tree: Source | None = None
    guide_tree: Source | None = None
    order: Order = "input"
    codons: bool = False
    genetic_code: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("method", self.method, METHODS)
        require_path("cover", self.cover, "a name or a path")
        if not (isinstance(self.depth, str) and self.depth == "all"):
            require_integer("depth", self.depth, 1, optional=True)
        require_flag("compact", self.compact)
        require_integer("max_nodes", self.max_nodes, *MAX_NODES_RANGE)
        require_number("bound", self.bound, *BOUND_RANGE)
        require_integer("max_blocks", self.max_blocks, *MAX_BLOCKS_RANGE)
        for name in ("keep_length", "merge", "codons"):
            require_flag(name, getattr(self, name))
        for name in ("tree", "guide_tree"):
            if getattr(self, name) is not None:
                require_path(name, getattr(self, name))
        require_choice("order", self.order, ORDERS)
        require_integer("genetic_code", self.genetic_code, 1)
        self._check_combination()

    def _check_combination(self) -> None:
        starts = {"{add}": self.add is not None, "{merge}": self.merge, "{guide_tree}": self.guide_tree is not None}
        chosen = [option for option, is_given in starts.items() if is_given]
        if self.method == "blocks":
            chosen.append("{method=blocks}")
        if len(chosen) > 1:
            raise OptionError(f"{chosen[0]} does not go with {chosen[1]}")
        if self.method == "blocks" and self.needs_tree:
            raise OptionError("{method=blocks} has no guide tree for {tree} or {order=tree}")
        if self.keep_length and self.add is None:
            raise OptionError("{keep_length} needs {add}")
        if self.genetic_code != FamilyOptions.genetic_code and not self.codons:
            raise OptionError("{genetic_code} needs {codons}")

    @property
    def needs_tree(self) -> bool:
        """Whether the guide tree is to be written, or to order the rows."""
        return self.tree is not None or self.order == "tree"
