"""The suffix-set tree of Porto and Barbosa, section 2."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.core import suffixset
from alignsmith.errors import LimitError

MAX_NODES = 5_000_000
"""The default limit on the nodes of a tree."""

SUFFIXES_PER_NODE = 10
"""The leaves may hold this many suffixes for each node of the limit, or of MAX_NODES if that is greater."""

MAX_SUFFIXES = 500_000_000
"""The most suffixes in the leaves, whatever the limit on nodes."""

# Ends each sequence in the joined text.
_TERMINATOR = "\0"


class Label(NamedTuple):
    """The suffixes under a node, in order: each one's sequence i and start j, both 0-based."""

    sequences: NDArray[np.intp]
    starts: NDArray[np.int32]


class SuffixSetTree:
    """The tree of steps 1 to 3, with its nodes numbered in preorder from the root, 0.

    Case is ignored, and a letter that no set holds forms a set of its own; `sets` lists the cover with those added.
    `depth` is the bound M. Without `compact`, step 2 drops duplicates only. Of equal sets D_C the first is kept.
    For each node, `parents` holds its parent (-1 at the root) and `depths` the length r of its common prefix.
    """

    def __init__(
        self,
        sequences: Sequence[str],
        sets: Sequence[str],
        depth: int | None = None,
        compact: bool = True,
        max_nodes: int = MAX_NODES,
    ) -> None:
        text = "".join(sequence + _TERMINATOR for sequence in sequences).upper()
        alphabet = sorted(set(text) - {_TERMINATOR})
        if len(alphabet) > suffixset.END_CODE:
            raise LimitError(f"the sequences hold {len(alphabet)} different letters; the limit is {suffixset.END_CODE}")
        if len(text) > MAX_SUFFIXES:
            raise LimitError(f"the sequences hold more than {MAX_SUFFIXES:,} residues")
        codes = {letter: code for code, letter in enumerate(alphabet)}
        uncovered = sorted(set(alphabet).difference(*sets))
        self.sets = (*sets, *uncovered)
        self.offsets = np.cumsum([0, *(len(sequence) + 1 for sequence in sequences)], dtype=np.int32)
        self._masks = np.array([_bit_mask(members, codes) for members in self.sets], np.uint64)
        coded = text.translate(str.maketrans(codes | {_TERMINATOR: suffixset.END_CODE}))
        self._text = np.frombuffer(coded.encode("ascii"), np.uint8)

        max_suffixes = min(SUFFIXES_PER_NODE * max(max_nodes, MAX_NODES), MAX_SUFFIXES)
        max_depth = min(depth or len(text), len(text))
        built = suffixset.build(self._text, self._masks, max_depth, compact, max_nodes, max_suffixes)
        if built is None:
            raise LimitError(
                f"the suffix-set tree has more than {max_nodes:,} nodes, or its leaves more than {max_suffixes:,} "
                "suffixes; bound its depth"
            )
        nodes, self._suffixes = built
        self.parents, self._first_sets, self.depths, suffix_starts = nodes.T
        self._suffix_starts = np.append(suffix_starts, len(self._suffixes))
        self._subtree_ends = suffixset.subtree_ends(self.parents)
        is_childless = self._subtree_ends == np.arange(len(nodes)) + 1
        self.is_leaf = is_childless & (self.parents >= 0)

    def __len__(self) -> int:
        return len(self.parents)

    @property
    def leaf_suffixes(self) -> int:
        """The total size of the leaves' labels."""
        return len(self._suffixes)

    def label(self, node: int) -> Label:
        """The suffixes in the leaves under a node, each once."""
        suffixes = self._below(node)
        if not self.is_leaf[node]:
            # Several leaves may hold one suffix.
            suffixes = np.sort(suffixes)
            suffixes = suffixes[np.diff(suffixes, prepend=-1) > 0]
        sequences = self.offsets.searchsorted(suffixes, side="right") - 1
        return Label(sequences, suffixes - self.offsets[sequences])

    def edge(self, node: int) -> list[int]:
        """The sets that label the edge into a node. Every leaf's edge, and no other, then ends with the terminator."""
        first = int(self._first_sets[node])
        if first < 0:
            return []
        start = int(self.depths[self.parents[node]]) + 1
        stop = int(self.depths[node])
        return [first, *suffixset.covering_sets(self._text, self._masks, self._below(node), start, stop)]

    def _below(self, node: int) -> NDArray[np.int32]:
        return self._suffixes[self._suffix_starts[node] : self._suffix_starts[self._subtree_ends[node]]]


def _bit_mask(members: str, codes: dict[str, int]) -> int:
    """A set of letters as bits. Letters without a code, which no sequence holds, are left out."""
    return sum(1 << codes[letter] for letter in codes.keys() & members)
