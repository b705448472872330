"""Cα atoms from PDB and mmCIF files, matched to the residues of sequences."""

from __future__ import annotations

import io
import os
import re
import warnings
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError
from alignsmith.formats.source import Source, error_at, excerpt, expand_sources, origin_of, read_text, stem_of
from alignsmith.records import Record

EXTENSIONS = (".pdb", ".ent", ".cif", ".mmcif")
"""The endings of the files that a StructureFolder reads, with or without ".gz"."""

# A chain is broken between Cα atoms farther apart than this many ångströms. Consecutive ones lie 3.8 apart.
_MAX_NEIGHBOUR_DISTANCE = 4.3
# How many equally good alignments of a sequence with a chain are compared.
_TIES_TRIED = 1000
# How many residues of a sequence a message quotes.
_QUOTED_RESIDUES = 12


class _SharedBlock(NamedTuple):
    """A stretch of a sequence, and the stretch of a chain that it is aligned to without gaps."""

    in_sequence: range
    in_chain: range


class Chain(NamedTuple):
    """The residues that have a Cα atom: their letters, their numbers with insertion codes, and their places."""

    name: str
    letters: str
    numbers: tuple[str, ...]
    points: NDArray[np.float64]


def read_chains(source: Source) -> list[Chain]:
    """The protein chains of the first model in a PDB or mmCIF file. Of alternative locations, the most occupied."""
    origin = origin_of(source)
    models = _parse_models(read_text(source).replace("\xa0", " "), origin)
    first_model: Any = next(iter(models), [])
    chains = [chain for chain in map(_alpha_carbons, first_model) if chain.letters]
    if not chains:
        raise InputError(f"{origin}: no Cα atoms; is it a PDB or mmCIF file of a protein?")
    for chain in chains:
        for place in np.flatnonzero(~np.isfinite(chain.points).all(axis=1)):
            raise InputError(f"{origin}: residue {chain.numbers[place]} has a coordinate that is not a finite number")
    return chains


def _parse_models(text: str, origin: str) -> Any:
    """Biopython's models of the structure in a file's text."""
    from Bio.PDB.MMCIFParser import MMCIFParser
    from Bio.PDB.PDBParser import PDBParser

    data_block = re.search(r"^data_", text, re.MULTILINE)
    parser_class = MMCIFParser if data_block else PDBParser
    coordinates = text[data_block.start() :] if data_block else _coordinate_records(text, origin)
    if not coordinates.strip():
        return []
    try:
        with warnings.catch_warnings(action="ignore"):
            return parser_class(QUIET=True).get_structure("", io.StringIO(coordinates))
    except MemoryError:
        raise
    except Exception as error:  # Biopython lets errors of many types through.
        kind = "mmCIF" if data_block else "PDB"
        cause = f"no {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise InputError(f"{origin}: not a readable {kind} file: {cause}") from None


def _coordinate_records(text: str, origin: str) -> str:
    """PDB text with all other lines blank: the header is not needed, and its parser refuses much."""
    if stray := re.search(r"(?m)^(?!ATOM  |HETATM)[^A-Z\n]*(ATOM|HETATM)\b", text):
        raise error_at(origin, text.count("\n", 0, stray.start()) + 1, "an atom record that is out of its columns")
    return re.sub(r"(?m)^(?!ATOM  |HETATM|MODEL |END).*", "", text)


def _alpha_carbons(chain: Any) -> Chain:
    """The residues of a Biopython chain that have a Cα atom."""
    from Bio.Data.PDBData import protein_letters_3to1, protein_letters_3to1_extended

    letters = []
    numbers = []
    points = []
    for residue in chain:
        hetero_flag, number, insertion_code = residue.id
        name = residue.get_resname()
        letter = protein_letters_3to1_extended.get(name)
        has_alpha_carbon = "CA" in residue and name != "CA"  # The residue named CA is a calcium ion.
        # Of the hetero groups, modified residues such as MSE belong to the chain; ions and free amino acids do not.
        is_modified = letter and name not in protein_letters_3to1
        if has_alpha_carbon and (hetero_flag == " " or is_modified):
            letters.append(letter or "X")
            numbers.append(f"{number}{insertion_code.strip()}")
            points.append(residue["CA"].coord)
    return Chain(chain.id.strip(), "".join(letters), tuple(numbers), np.array(points, np.float64).reshape(-1, 3))


def match_chain(sequence: str, chains: list[Chain]) -> NDArray[np.float64]:
    """The coordinates of each residue of a sequence, or NaN, from the first chain that has the most of them.

    Either may have residues that the other lacks, but they must agree on the rest and share half of the shorter.
    """
    letters = _standard(sequence)
    for chain in chains:
        start = chain.letters.find(letters)
        if start >= 0:
            return chain.points[start : start + len(letters)]
    fits = [(_shared_blocks(letters, chain), chain) for chain in chains]
    fits.sort(key=lambda fit: -_shared_residues(fit[0]))
    faults = [_mismatch(letters, blocks, chain) for blocks, chain in fits]
    if None not in faults:
        raise InputError(faults[0])
    blocks, chain = fits[faults.index(None)]
    points = np.full((len(letters), 3), np.nan)
    for block in blocks:
        points[block.in_sequence] = chain.points[block.in_chain]
    return points


def _shared_residues(blocks: list[_SharedBlock]) -> int:
    return sum(len(block.in_sequence) for block in blocks)


def _standard(letters: str) -> str:
    return re.sub("[^ACDEFGHIKLMNPQRSTVWY]", "X", letters.upper())


def _shared_blocks(letters: str, chain: Chain) -> list[_SharedBlock]:
    """Align a sequence with a chain. Of equally good alignments, take one whose gaps lie where the chain is broken."""
    from Bio.Align import PairwiseAligner

    aligner = PairwiseAligner(match_score=2, mismatch_score=-3, open_gap_score=-4, extend_gap_score=0)
    aligner.end_gap_score = 0
    aligner.wildcard = "X"
    broken_after = np.linalg.norm(np.diff(chain.points, axis=0), axis=1) > _MAX_NEIGHBOUR_DISTANCE

    def gaps_without_break(spans: NDArray[np.intp]) -> int:
        _, chain_spans = spans
        return sum(1 for _, stop in chain_spans[:-1] if not broken_after[stop - 1])

    ties = islice(aligner.align(letters, _standard(chain.letters)), _TIES_TRIED)
    sequence_spans, chain_spans = min((tie.aligned for tie in ties), key=gaps_without_break)
    return [
        _SharedBlock(range(*in_sequence), range(*in_chain))
        for in_sequence, in_chain in zip(sequence_spans.tolist(), chain_spans.tolist(), strict=True)
    ]


def _mismatch(letters: str, blocks: list[_SharedBlock], chain: Chain) -> str | None:
    """Why the chain is not that of the sequence, or None if it is."""
    title = f"chain {chain.name}" if chain.name else "the chain"
    chain_letters = _standard(chain.letters)
    if 2 * _shared_residues(blocks) < min(len(letters), len(chain_letters)):
        return (
            f"the sequence starts {letters[:_QUOTED_RESIDUES]} and has little in common with {title}, "
            f"which starts {chain_letters[:_QUOTED_RESIDUES]}"
        )
    facing = [pair for block in blocks for pair in zip(block.in_sequence, block.in_chain, strict=True)]
    # Where both have residues between two blocks, the first of those face each other too.
    for block, later in pairwise(blocks):
        if block.in_sequence.stop < later.in_sequence.start and block.in_chain.stop < later.in_chain.start:
            facing.append((block.in_sequence.stop, block.in_chain.stop))
    for i, j in sorted(facing):
        if letters[i] != chain_letters[j] and "X" not in (letters[i], chain_letters[j]):
            return (
                f"residue {i + 1} is {letters[i]}, but {title} has {chain_letters[j]} there, "
                f"at number {chain.numbers[j]}"
            )
    return None


class StructureFolder:
    """Finds the structure of a record by its name: 1abcA is the file 1abcA.pdb, or else chain A of 1abc.pdb."""

    def __init__(self, folder: str) -> None:
        if not os.path.isdir(folder):
            raise InputError(f"{folder}: not a folder of structures")
        self.folder = folder
        self._files: dict[str, str] = {}
        self._chains: dict[str, list[Chain]] = {}
        self._traces: dict[tuple[str, str], NDArray[np.float64]] = {}
        paths = [path for path in expand_sources([folder]) if path.lower().removesuffix(".gz").endswith(EXTENSIONS)]
        for path in paths:
            self._files.setdefault(stem_of(path), path)
        # A stem in another case counts only where no file has it exactly.
        for path in paths:
            self._files.setdefault(stem_of(path).lower(), path)

    def trace(self, record: Record) -> NDArray[np.float64]:
        """The Cα coordinates of each of the record's residues; NaN for one that the structure lacks."""
        name = record.name
        letters = record.ungapped().letters
        key = (name, letters)
        if key not in self._traces:
            path, chain_name = self._locate(name)
            if path not in self._chains:
                self._chains[path] = read_chains(path)
            try:
                self._traces[key] = match_chain(letters, _chains_named(self._chains[path], chain_name))
            except InputError as error:
                raise InputError(f"{path} does not match {excerpt(name)}: {error}") from None
        return self._traces[key]

    def _locate(self, name: str) -> tuple[str, str]:
        """The file for a record's name, and the name of the chain in it, or "" for any chain."""
        bare_name = re.sub(r"/\d+-\d+$", "", name)  # Pfam adds the range of residues.
        candidates = [(bare_name, "")]
        if pdb_name := re.fullmatch(r"(\d\w{3})[_:.]?([A-Za-z\d]{0,4})", bare_name):
            entry, chain_name = pdb_name.groups()
            candidates += [(entry, chain_name), (f"pdb{entry}", chain_name)]
        for stem, chain_name in candidates:
            if path := self._files.get(stem) or self._files.get(stem.lower()):
                return path, chain_name
        raise InputError(f"{self.folder}: no structure for {excerpt(name)}, such as {bare_name}.pdb or {bare_name}.cif")


def _chains_named(chains: list[Chain], name: str) -> list[Chain]:
    """The chain with this name, if need be in the other case, or all of them if no name is given."""
    for spelling in (name, name.swapcase()):
        if matching := [chain for chain in chains if not name or chain.name == spelling]:
            return matching
    raise InputError(f"it has no chain {name}, only {', '.join(chain.name or 'an unnamed one' for chain in chains)}")
