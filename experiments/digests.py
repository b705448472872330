"""A digest of each command's output, to show that a change which should alter no result alters none.

Run it with each version's commands on the path, and compare the two listings with diff.
"""

from __future__ import annotations

import hashlib
import subprocess
import tempfile
from pathlib import Path

from common import new_parser

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
LINES = (
    "pairalign examples/family.fa",
    "pairalign --format tsv examples/labelled.fa",
    "pairalign --mode local --format pretty examples/two.fa examples/family.fa",
    "pairalign -m BLOSUM62 --mode global --count examples/family.fa",
    "pairalign -m PAM250 --score-only --pairs examples/labelled.fa",
    "pairalign -m VTML160 --decode posterior --threads 2 data/orthogroups/001.fa",
    "pairalign examples/family.fa | reliability",
    "reliability --format stockholm data/evolved/ref/far00.fa",
    "reliability --min 0.7 --format fasta examples/references/fn3.sto",
    "reliability --method anneal --format pretty examples/references/rrm.sto",
    "lakernel --all examples/labelled.fa",
    "lakernel --format blast6 examples/two.fa data/scop40/dev.fa",
    "lakernel -m BLOSUM62 --gradient --pairs examples/family.fa",
    "lakernel --gram --psd --form normalised --format libsvm examples/family.fa",
    "lakernel examples/labelled.fa | alnscore --hits --curve examples/labelled.fa",
    "msa-blocks data/evolved/in/far00.fa",
    "msa-blocks --format stockholm --blocks blocks.tsv examples/family.fa; cat blocks.tsv",
    "msa-blocks --format clustal data/orthogroups/002.fa",
    "head -n 400 data/scop40/dev.fa | cut -c -60 | msa-blocks --format phylip",
    "msa-blocks --method blocks --blocks blocks.tsv examples/family.fa; cat blocks.tsv",
    "msa-blocks examples/references/kinase.sto | alnscore examples/references/kinase.sto",
    "f=$(ls data/homstrad/ref/* | head -n 1); alnscore --structures data/homstrad/pdb $f $f",
    "optimize-grad -m PAM250 --context --epochs 1 examples/references",
    "optimize-grad -m PAM250 --decode optimal --epochs 1 --log log.tsv examples/references; cat log.tsv",
    "optimize-grad --evaluate examples/references",
    "optimize-grad --objective confidence -m BLOSUM62 --epochs 1 examples/labelled.fa",
    "optimize-grad --objective confidence --score sw --epochs 1 examples/labelled.fa",
    "optimize-ga --population 10 --generations 2 --checkpoint state.json examples/references; cat state.json",
    "optimize-ga -m PAM250 --generations 1 --evaluations 1 examples/references/globins.sto",
    "optimize-ga --evaluate --scan-open 6:10:2 examples/references",
    "suffixsettree --depth 2 examples/two.fa; suffixsettree --format dot --depth 1 examples/two.fa",
    "cover2matrix smith; cover2matrix ioerger --format dot",
    "submat --list; submat align-1 --scale 2; submat PAM250 --compare GCB",
    "for tool in needle biopython parasail ssearch36 phmmer mafft mmseqs2; do submat VTML160 --for $tool; done",
)


def digest_of(line: str, data: Path) -> str:
    """The digest of what a shell line writes to both streams, run where `examples` and `data` are links."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "examples").symlink_to(EXAMPLES)
        Path(folder, "data").symlink_to(data.resolve())
        finished = subprocess.run(["bash", "-ec", line], cwd=folder, capture_output=True, check=True)
    return hashlib.sha256(finished.stdout + finished.stderr).hexdigest()[:16]


def main() -> None:
    """Print a digest and its line for each of LINES."""
    data = new_parser(__doc__).parse_args().data
    for line in LINES:
        print(digest_of(line, data), line, flush=True)


if __name__ == "__main__":
    main()
