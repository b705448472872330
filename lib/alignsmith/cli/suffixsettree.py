"""suffixsettree: the suffix-set tree of a set of sequences."""

from __future__ import annotations

import argparse
from collections.abc import Iterator

from alignsmith.cli import options
from alignsmith.cli.output import open_output
from alignsmith.errors import LimitError
from alignsmith.formats.sequences import read_sequences
from alignsmith.formats.source import STDIN, origin_of
from alignsmith.formats.tables import row
from alignsmith.multiple.suffixset import MAX_NODES, Label, SuffixSetTree
from alignsmith.scoring.catalogue import load_cover

# The most sets or suffixes that one label of the graph lists.
_DOT_ITEMS = 8
# The most that --max-nodes accepts.
_NODE_CEILING = 10**8


def build_parser() -> argparse.ArgumentParser:
    """The command's options."""
    parser = options.new_parser("suffixsettree", "Build the suffix-set tree of some sequences (Porto and Barbosa).")
    parser.add_argument("sequences", metavar="SEQS", nargs="?", default=STDIN, help="the sequences; gaps are dropped")
    parser.add_argument(
        "--format", choices=_WRITERS, default="tsv", help="a row per node (default), a graph, or totals"
    )
    add_tree_options(parser, depth=None)
    return parser


def add_tree_options(parser: argparse.ArgumentParser, depth: int | None) -> None:
    """Add `cover`, `depth`, `compact` and `max_nodes`. `depth` is the default, or None for the full tree."""
    group = parser.add_argument_group("suffix-set tree")
    group.add_argument(
        "--cover",
        default="smith",
        metavar="COVER",
        help="smith (default), ioerger, or a file with one set a line; a letter in no set forms its own",
    )
    group.add_argument(
        "--depth",
        type=_depth,
        default=depth,
        metavar="M",
        help=f"longest prefix to represent, or all (default {depth or 'all'})",
    )
    group.add_argument(
        "--no-compact",
        dest="compact",
        action="store_false",
        help="keep the branches whose suffixes all follow another branch too",
    )
    group.add_argument(
        "--max-nodes",
        type=options.integer_in(1, _NODE_CEILING),
        default=MAX_NODES,
        metavar="COUNT",
        help="refuse a larger tree (default %(default)s)",
    )


def _depth(text: str) -> int | None:
    if text == "all":
        return None
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"must be all, or a whole number of at least 1, not {text}")
    return int(text)


def run(args: argparse.Namespace) -> None:
    """Write the tree of the sequences in the chosen format."""
    options.require_one_stdin(args.sequences, args.cover)
    cover = load_cover(args.cover)
    sequences = [record.letters for record in read_sequences(args.sequences)]
    with open_output(args.output) as out:
        try:
            tree = SuffixSetTree(sequences, cover.sets, args.depth, args.compact, args.max_nodes)
        except LimitError as error:
            raise LimitError(f"{origin_of(args.sequences)}: {error}") from None
        out.writelines(_WRITERS[args.format](tree))


def _table(tree: SuffixSetTree) -> Iterator[str]:
    yield row("node", "parent", "edge", "depth", "leaf", "sequences", "suffixes", "label")
    symbols = _symbols(tree)
    for node in range(len(tree)):
        is_root = node == 0
        is_leaf = tree.is_leaf[node]
        label = tree.label(node)
        edge = "".join([symbols[number] for number in tree.edge(node)])
        if is_leaf:
            edge += "$"
        yield row(
            node,
            None if is_root else tree.parents[node],
            None if is_root else edge,
            tree.depths[node],
            int(is_leaf),
            len(set(label.sequences.tolist())),
            len(label.starts),
            ",".join(_suffixes(label)) or None,
        )


def _dot(tree: SuffixSetTree) -> Iterator[str]:
    """As in the paper's Figure 1, only leaves show their labels."""
    yield "digraph suffixsettree {\n  rankdir=LR;\n  node [shape=point];\n  0;\n"
    symbols = _symbols(tree)
    for node in range(1, len(tree)):
        edge = "".join(_abridged([symbols[number] for number in tree.edge(node)]))
        if tree.is_leaf[node]:
            edge += "$"
            label = ",".join(_abridged(_suffixes(tree.label(node))))
            yield f'  {node} [shape=box, label="{label}"];\n'
        yield f'  {tree.parents[node]} -> {node} [label="{edge}"];\n'
    yield "}\n"


def _statistics(tree: SuffixSetTree) -> Iterator[str]:
    sequence_count = len(tree.offsets) - 1
    totals = {
        "sequences": sequence_count,
        "residues": tree.offsets[-1] - sequence_count,  # The offsets count a terminator for each sequence.
        "sets": len(tree.sets),
        "nodes": len(tree),
        "leaves": tree.is_leaf.sum(),
        "depth": tree.depths.max(),
        "leaf_suffixes": tree.leaf_suffixes,
    }
    yield row(*totals)
    yield row(*totals.values())


def _symbols(tree: SuffixSetTree) -> list[str]:
    """How each set is written: its one letter, or its letters in brackets."""
    return [letters if len(letters) == 1 else f"[{letters}]" for letters in tree.sets]


def _suffixes(label: Label) -> list[str]:
    """Each suffix as sequence:start, both 1-based."""
    return [f"{i + 1}:{j + 1}" for i, j in zip(label.sequences.tolist(), label.starts.tolist(), strict=True)]


def _abridged(items: list[str]) -> list[str]:
    if len(items) <= _DOT_ITEMS:
        return items
    return [*items[:_DOT_ITEMS], f"(+{len(items) - _DOT_ITEMS})"]


_WRITERS = {"tsv": _table, "dot": _dot, "stats": _statistics}
