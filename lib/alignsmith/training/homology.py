"""Sequences whose homology is known, to train a search on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from alignsmith.errors import InputError
from alignsmith.evaluation.search import Labels
from alignsmith.pairwise.batch import Indices, Pairs
from alignsmith.training.references import split_by_family

_CHAINED_ONE_IN = 10  # One decoy in so many goes into a long protein.
_SHORTEST_CHAIN = 2  # In domains.
_LONGEST_CHAIN = 12


@dataclass(frozen=True, eq=False)
class Homology:
    """Sequences as `letters`, with the number of each one's superfamily and fold.

    Sequences of one superfamily are homologous, those of different folds are not, and of other pairs nothing is known.
    """

    letters: list[str]
    superfamilies: Indices
    folds: Indices

    @classmethod
    def of_labels(cls, letters: Sequence[str], labels: Labels) -> Homology:
        """Sequences with their SCOP labels. Raises InputError unless there are both homologous and unrelated pairs."""
        return cls(list(letters), labels.superfamily.astype(np.int64), labels.fold.astype(np.int64))._checked()

    @classmethod
    def of_pairs(cls, paired: Sequence[str], decoys: Sequence[str]) -> Homology:
        """Sequences 0-1, 2-3 and so on of `paired` are homologous, and none of them is related to any of `decoys`."""
        pair_superfamilies = np.arange(len(paired)) // 2
        decoy_superfamilies = len(paired) + np.arange(len(decoys))
        folds = np.repeat([0, 1], [len(paired), len(decoys)])
        return cls([*paired, *decoys], np.append(pair_superfamilies, decoy_superfamilies), folds)._checked()

    def _checked(self) -> Homology:
        if not self.has_relative().any():
            raise InputError("no two of the sequences are homologous")
        if len(np.unique(self.folds)) < 2:
            raise InputError("all the sequences are of one fold, so none can serve as a decoy")
        return self

    def has_relative(self) -> NDArray[np.bool_]:
        """For each sequence, whether its superfamily has another member."""
        return np.bincount(self.superfamilies)[self.superfamilies] > 1

    def take(self, indices: Indices) -> Homology:
        """The sequences with these indices, in this order."""
        return Homology([self.letters[index] for index in indices], self.superfamilies[indices], self.folds[indices])

    def split(self, share: float, rng: np.random.Generator) -> tuple[Homology, Homology]:
        """A part to train on, and a part with a `share` of the superfamilies to validate on.

        The parts share no homologous pair, unless there is only one superfamily. Lone sequences are decoys in both.
        """
        related = np.flatnonzero(self.has_relative())
        training, validation = split_by_family(self.superfamilies[related], share, rng)
        return self._with_decoys(related[training]), self._with_decoys(related[validation])

    def _with_decoys(self, related: Indices) -> Homology:
        """These sequences and the lone ones. If all are of one fold, each superfamily outside it adds a member."""
        chosen = np.append(related, np.flatnonzero(~self.has_relative()))
        if len(np.unique(self.folds[chosen])) < 2:
            outsiders = np.flatnonzero(self.folds != self.folds[chosen[0]])
            _, first_of_superfamily = np.unique(self.superfamilies[outsiders], return_index=True)
            chosen = np.append(chosen, outsiders[first_of_superfamily])
        return self.take(chosen)

    def decoys(self, most: int, rng: np.random.Generator) -> Homology:
        """A random sample of at most so many sequences, to fit a null model to.

        So that the model sees long proteins too, the tenth from the rarest folds is joined into chains of 2 to 12.
        The folds that meet in a chain count as one.
        """
        sample = self.take(rng.permutation(len(self.letters))[:most])
        fold_sizes = np.bincount(sample.folds)[sample.folds]
        rarest_first = np.lexsort((sample.folds, fold_sizes))
        chained, single = np.split(rarest_first, [len(rarest_first) // _CHAINED_ONE_IN])
        chain_lengths = rng.integers(_SHORTEST_CHAIN, _LONGEST_CHAIN + 1, size=len(rarest_first))
        chains = [chain for chain in np.split(chained, np.cumsum(chain_lengths)) if len(chain) > 0]
        folds = sample.folds.copy()
        letters = [sample.letters[index] for index in single]
        for chain in chains:
            folds[np.isin(folds, folds[chain])] = folds[chain[0]]
            letters.append("".join(sample.letters[index] for index in chain))
        first_domains = [*single, *(chain[0] for chain in chains)]
        return Homology(letters, superfamilies=np.arange(len(letters)), folds=folds[first_domains])

    def members(self) -> list[Indices]:
        """The indices of the sequences of each superfamily that has two or more."""
        order = np.argsort(self.superfamilies, kind="stable")
        cuts = np.flatnonzero(np.diff(self.superfamilies[order])) + 1
        return [group for group in np.split(order, cuts) if len(group) > 1]

    def homologues(self, most: int, rng: np.random.Generator) -> Pairs:
        """Up to `most` random homologous pairs. A superfamily of n sequences offers at most n, so none dominates."""
        offered = []
        for group in self.members():
            within_group = Pairs.sampled(len(group), most=len(group), rng=rng)
            offered.append(group[np.array(within_group)])
        pairs = Pairs(*np.hstack(offered))
        chosen = rng.permutation(len(pairs.queries))[:most]
        return pairs.take(np.sort(chosen))
