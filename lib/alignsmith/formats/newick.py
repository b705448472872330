"""Reads and writes trees as Newick, at any depth.

Biopython's parser is not used: it recurses, and a guide tree can be thousands of levels deep.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from alignsmith.errors import InputError
from alignsmith.formats.source import Source, error_at, excerpt, origin_of, read_text

_PLAIN_LABEL = re.compile(r"[\w.|/+=@#*-]+", re.ASCII)
_TOKEN = re.compile(
    r"""(?P<skipped> \s+ | \[ [^\]]* \] )
      | (?P<quoted> ' [^']* (?: '' [^']* )* ' )
      | : \s* (?: \[ [^\]]* \] \s* )? (?P<length> [-+]? (?: \d+ \.? \d* | \. \d+ ) (?: [eE] [-+]? \d+ )? )
      | (?P<mark> [(),;] )
      | (?P<plain> [^\s()\[\]':;,] [^\s()\[\]:;,]* )""",
    re.VERBOSE,
)


class Tree(NamedTuple):
    """A rooted binary tree. Nodes 0 to n − 1 are the leaves with these `labels`, and join k makes node n + k.

    Children come before their parents. `heights` has, for each join, twice its greatest distance from a leaf below.
    """

    labels: Sequence[str]
    joins: Sequence[Sequence[int]]
    heights: Sequence[float]


def format_newick(tree: Tree) -> str:
    """The tree as one line. A join that is lower than one beneath it is raised, so that no branch is negative."""
    count = len(tree.labels)
    depths = [0.0] * count
    for (left, right), height in zip(tree.joins, tree.heights, strict=True):
        depths.append(max(height / 2, depths[left], depths[right]))
    pieces = []
    waiting: list[int | str] = [";\n", len(depths) - 1]
    while waiting:
        item = waiting.pop()
        if isinstance(item, str):
            pieces.append(item)
        elif item < count:
            pieces.append(_quoted(tree.labels[item]))
        else:
            left, right = tree.joins[item - count]
            pieces.append("(")
            waiting += [f":{depths[item] - depths[right]:.6f})", right, f":{depths[item] - depths[left]:.6f},", left]
    # Most readers want parentheses, even around a lone leaf.
    return f"({pieces[0]});\n" if count == 1 else "".join(pieces)


def _quoted(label: str) -> str:
    return label if _PLAIN_LABEL.fullmatch(label) else "'" + label.replace("'", "''") + "'"


def read_newick(source: Source) -> Tree:
    """The one tree in a file. Comments and the labels of inner nodes are ignored, and underscores stay as they are.

    A node's children are joined from left to right. Raises InputError, with the line, for anything else.
    """
    origin = origin_of(source)
    text = read_text(source)
    builder = _Builder()
    position = 0
    try:
        while position < len(text):
            token = _TOKEN.match(text, position)
            if token is None:
                raise InputError(f"not Newick at {excerpt(text[position:].splitlines()[0])}")
            builder.take(token)
            position = token.end()
    except InputError as error:
        raise error_at(origin, text.count("\n", 0, position) + 1, str(error)) from None
    if not builder.labels or len(builder.open_nodes) > 1:
        raise InputError(f"{origin}: {'the tree lacks a closing parenthesis' if builder.labels else 'no tree'}")
    return builder.tree()


class _Branch(NamedTuple):
    """A node, and the greatest distance from the top of its branch to a leaf. Join k is node −1 − k."""

    node: int
    depth: float


class _Builder:
    """Builds a tree token by token. `open_nodes` has the children so far of each open parenthesis, and of the file."""

    def __init__(self) -> None:
        self.labels: list[str] = []
        self.joins: list[tuple[int, int]] = []
        self.heights: list[float] = []
        self.open_nodes: list[list[_Branch]] = [[]]
        self._previous = "("

    def take(self, token: re.Match[str]) -> None:
        """Take the next token."""
        kind = token["mark"] or token.lastgroup or ""
        if kind == "skipped":
            return
        self._check(kind, token[0])
        if kind == "(":
            self.open_nodes.append([])
        elif kind == ")":
            self._close()
        elif kind == "length":
            node, depth = self.open_nodes[-1].pop()
            self.open_nodes[-1].append(_Branch(node, depth + max(float(token["length"]), 0)))
        elif kind in ("plain", "quoted") and self._previous != ")":
            self.open_nodes[-1].append(_Branch(len(self.labels), 0))
            self.labels.append(token[0] if kind == "plain" else token[0][1:-1].replace("''", "'"))
        self._previous = kind

    def _check(self, kind: str, text: str) -> None:
        wants_node = self._previous in ("(", ",")
        is_label = kind in ("plain", "quoted")
        is_inside = len(self.open_nodes) > 1
        if self._previous == ";":
            raise InputError("text follows the tree's semicolon; give one tree")
        if wants_node and not (is_label or kind == "("):
            raise InputError("a leaf has no name")
        if is_label and not wants_node and self._previous != ")":
            raise InputError(f"not Newick at {excerpt(text)}; a name with spaces needs single quotes")
        if (kind == "(" and not wants_node) or (kind in (",", ")") and not is_inside) or (kind == ";" and is_inside):
            raise InputError(f"the parentheses do not match at {text!r}")

    def _close(self) -> None:
        joined, *others = self.open_nodes.pop()
        for other in others:
            self.joins.append((joined.node, other.node))
            joined = _Branch(-len(self.joins), max(joined.depth, other.depth))
            self.heights.append(2 * joined.depth)
        self.open_nodes[-1].append(joined)

    def tree(self) -> Tree:
        """The finished tree."""
        count = len(self.labels)
        joins = [[node if node >= 0 else count - 1 - node for node in sides] for sides in self.joins]
        return Tree(self.labels, joins, self.heights)
