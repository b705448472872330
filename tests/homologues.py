"""Random proteins, and relatives of them."""

import numpy as np

from alignsmith.scoring.catalogue import load_scheme
from alignsmith.scoring.scheme import AMINO_ACIDS
from alignsmith.searching.decoys import background_by_code

_BLOSUM = load_scheme("BLOSUM62")
_CODES = _BLOSUM.encode(AMINO_ACIDS)
_BACKGROUND = background_by_code(_BLOSUM)[_CODES]
_REPLACEMENTS = _BACKGROUND * 2 ** (_BLOSUM.table[np.ix_(_CODES, _CODES)] / 2) * (1 - np.eye(20))
_REPLACEMENTS /= _REPLACEMENTS.sum(axis=1, keepdims=True)


def protein(rng, length):
    return "".join(rng.choice(list(AMINO_ACIDS), length, p=_BACKGROUND))


def mutated(rng, letters, identity):
    """The letters, each kept with the chance `identity`, and otherwise replaced as BLOSUM62 expects."""
    codes = np.array([AMINO_ACIDS.index(letter) for letter in letters])
    replaced = (_REPLACEMENTS.cumsum(axis=1)[codes] > rng.random((len(codes), 1))).argmax(axis=1)
    return "".join(AMINO_ACIDS[code] for code in np.where(rng.random(len(codes)) < identity, codes, replaced))
