"""What either method of multiple alignment returns."""

from __future__ import annotations

from typing import NamedTuple

from alignsmith.records import Alignment


class BlockColumns(NamedTuple):
    """A block: the 0-based columns from `start` up to but not including `stop`, and its method's score for it."""

    start: int
    stop: int
    score: float


class MultipleAlignment(NamedTuple):
    """Rows in input order, and the blocks from left to right. Neighbouring blocks may overlap."""

    alignment: Alignment
    blocks: list[BlockColumns]
