"""Multiply SCOP40's training domains by real relatives, which inherit their labels."""

from __future__ import annotations

from collections import Counter
from itertools import cycle, islice
from pathlib import Path

import numpy as np

from alignsmith.formats.sequences import read_sequences
from common import new_parser
from pairs import Descendant
from relatives import completed, read_relatives

COPIES = 8
"""The records that stand for each domain with a homologue: itself and its relatives, repeated if they are too few."""


def main() -> None:
    """Print the labelled sequences. A domain that is alone in its superfamily is printed once, as a decoy."""
    parser = new_parser(__doc__)
    parser.add_argument("hits", type=Path, help="MMseqs2's hits of the training domains")
    args = parser.parse_args()
    rng = np.random.default_rng(1)
    domains = list(read_sequences(args.data / "scop40/train.fa"))
    superfamilies = [domain.header.split()[1].rpartition(".")[0] for domain in domains]
    sizes = Counter(superfamilies)
    relatives = read_relatives(args.hits)
    for domain, superfamily in zip(domains, superfamilies, strict=True):
        original = Descendant.of(domain.letters.upper())
        candidates = relatives[domain.name]
        chosen = [
            completed(candidates[index].sequence, original) for index in rng.permutation(len(candidates))[:COPIES]
        ]
        count = COPIES if sizes[superfamily] > 1 else 1
        for number, variant in enumerate(islice(cycle([original, *chosen]), count)):
            print(f">{domain.name}~{number} {domain.header.split()[1]}\n{variant.letters.tobytes().decode()}")


if __name__ == "__main__":
    main()
