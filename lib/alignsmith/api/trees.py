"""Guide trees to and from Newick, whose labels name a family's records."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from alignsmith.errors import InputError
from alignsmith.formats.newick import Tree, format_newick, read_newick
from alignsmith.formats.source import Source, origin_of
from alignsmith.multiple.closeness import Probe, quick_tree
from alignsmith.multiple.consistency import distinct_sequences
from alignsmith.multiple.guide import GuideTree
from alignsmith.multiple.trees import with_copies
from alignsmith.pairwise.batch import Packed
from alignsmith.parallel import Executor
from alignsmith.records import Record
from alignsmith.scoring.scheme import Scheme

_NAMES_SHOWN = 20


def labels_of(records: Sequence[Record]) -> list[str]:
    """A distinct label for each record: its name or, if others share that, its header, with _2, _3 after repeats."""
    name_counts = Counter(record.name for record in records)
    wanted = [(record.name if name_counts[record.name] == 1 else record.header) or "unnamed" for record in records]
    taken = set(wanted)
    last_suffix: dict[str, int] = {}
    labels = []
    for stem in wanted:
        label = stem
        while stem in last_suffix and label in taken:
            last_suffix[stem] += 1
            label = f"{stem}_{last_suffix[stem]}"
        last_suffix.setdefault(stem, 1)
        taken.add(label)
        labels.append(label)
    return labels


def newick_of(tree: GuideTree, records: Sequence[Record]) -> str:
    """The text of a tree over the records."""
    return format_newick(Tree(labels_of(records), tree.joins.tolist(), tree.heights.tolist()))


def tree_of(records: Sequence[Record], scheme: Scheme, seed: int, executor: Executor) -> GuideTree:
    """A tree for records that were aligned without one."""
    distinct, sequence_of_record = distinct_sequences([record.letters for record in records])
    tree = quick_tree(Packed.of(distinct, scheme), Probe.of(scheme), seed, executor)
    return with_copies(tree, sequence_of_record, [record.header for record in records])


def read_guide_tree(source: Source, records: Sequence[Record]) -> GuideTree:
    """The tree in a Newick file as a tree over the records, with its lowest joins first.

    A leaf has a record's label or its whole header, in which underscores may stand for spaces. Raises InputError,
    which lists the names, unless leaves and records match one to one.
    """
    tree = read_newick(source)
    labels = labels_of(records)
    record_of = {record.header.replace(" ", "_"): number for number, record in enumerate(records)}
    record_of |= {record.header: number for number, record in enumerate(records)}
    record_of |= {label: number for number, label in enumerate(labels)}
    uses = Counter(record_of.get(leaf) for leaf in tree.labels)
    faults = {
        "not among the sequences": [leaf for leaf in tree.labels if leaf not in record_of],
        "not in the tree": [label for number, label in enumerate(labels) if not uses[number]],
        "more than once in the tree": [label for number, label in enumerate(labels) if uses[number] > 1],
    }
    if any(faults.values()):
        lists = "; ".join(f"{fault}: {_listed(names)}" for fault, names in faults.items() if names)
        raise InputError(f"{origin_of(source)}: the names do not match; {lists}")
    order = np.argsort(tree.heights, kind="stable")
    nodes = np.append([record_of[leaf] for leaf in tree.labels], len(records) + np.argsort(order))
    joins = np.array(tree.joins, np.int64).reshape(-1, 2)
    return GuideTree(nodes[joins[order]], np.array(tree.heights)[order])


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(map(repr, names[:_NAMES_SHOWN]))
    return shown if len(names) <= _NAMES_SHOWN else f"{shown} and {len(names) - _NAMES_SHOWN:,} more"
