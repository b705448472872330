"""A misspelt choice raises ValueError, and the message lists the accepted values."""

from dataclasses import replace

import numpy as np
import pytest

from alignsmith.pairwise import cooptimal, kernel, optimal
from alignsmith.pairwise.aligner import Aligner, align_pair
from alignsmith.pairwise.batch import Packed, Pairs, Paths
from alignsmith.pairwise.field import Counts, Field, scheme_gradient
from alignsmith.pairwise.reliability import assess
from alignsmith.records import Alignment, Record
from alignsmith.scoring.catalogue import load_scheme
from alignsmith.training.accuracy import partners_of, starting_scheme
from alignsmith.training.confidence import Confidence
from alignsmith.training.homology import Homology
from alignsmith.training.references import References

SCHEME = load_scheme("BLOSUM62")
LETTERS = ("HEAGAWGHEE", "PAWHEAE")
ROWS = ("HEAGAWGHE-E", "--P-AW-HEAE")
SEQUENCES = Packed.of(LETTERS, SCHEME)
PAIR = Pairs.consecutive(1)
PATHS = Paths.of_rows([ROWS])
COUNTS = Counts.zeros(Field.of(SEQUENCES, SCHEME, "local"))
ALIGNMENT = Alignment((Record("a", ROWS[0]), Record("b", ROWS[1])))
REFERENCES = References.of([ALIGNMENT], np.random.default_rng(1))
HOMOLOGY = Homology.of_pairs(LETTERS, decoys=["MKVLT"])

ACCEPTED = {
    "mode": ("global", "semiglobal", "local"),
    "decode": ("optimal", "posterior"),
    "form": ("log", "raw", "normalised"),
    "method": ("posterior", "anneal"),
    "score": ("kernel", "sw"),
}

CALLS = {
    "Scheme mode": lambda mode: replace(SCHEME, mode=mode),
    "Scheme decode": lambda decode: replace(SCHEME, decode=decode),
    "Aligner mode": lambda mode: Aligner(LETTERS, SCHEME, mode),
    "Aligner decode": lambda decode: Aligner(LETTERS, SCHEME, decode=decode),
    "align_pair mode": lambda mode: align_pair(*LETTERS, SCHEME, mode, "posterior"),
    "align_pair decode": lambda decode: align_pair(*LETTERS, SCHEME, decode=decode),
    "scores mode": lambda mode: optimal.scores(SEQUENCES, PAIR, SCHEME, mode),
    "align mode": lambda mode: optimal.align(SEQUENCES, PAIR, SCHEME, mode),
    "score_paths mode": lambda mode: optimal.score_paths(SEQUENCES, PAIR, PATHS, SCHEME, mode),
    "steps_in_optimal mode": lambda mode: optimal.steps_in_optimal(SEQUENCES, PAIR, PATHS, [SCHEME], mode),
    "count_optimal mode": lambda mode: cooptimal.count_optimal(*LETTERS, SCHEME, mode),
    "count_columns mode": lambda mode: cooptimal.count_columns(*LETTERS, SCHEME, mode),
    "Field.of mode": lambda mode: Field.of(SEQUENCES, SCHEME, mode),
    "scheme_gradient mode": lambda mode: scheme_gradient(COUNTS, SEQUENCES, SCHEME, mode),
    "gram form": lambda form: kernel.gram(SEQUENCES, None, SCHEME, form),
    "assess method": lambda method: assess(ALIGNMENT, SCHEME, method),
    "assess-one-row method": lambda method: assess(Alignment(ALIGNMENT.rows[:1]), SCHEME, method),
    "starting_scheme decode": lambda decode: starting_scheme(SCHEME, decode, False, np.random.default_rng(1)),
    "partners_of decode": lambda decode: partners_of(REFERENCES, SCHEME, decode),
    "Confidence score": lambda score: Confidence(HOMOLOGY, score, np.random.default_rng(1)),
}


@pytest.mark.parametrize("case", CALLS)
def test_a_misspelt_choice_is_refused_with_the_accepted_values(case):
    _, parameter = case.split()
    accepted = ACCEPTED[parameter]
    CALLS[case](accepted[0])
    for wrong in (accepted[0][:-1], accepted[0].upper(), 1):
        with pytest.raises(ValueError, match=f"^{parameter} must be one of") as raised:
            CALLS[case](wrong)
        assert all(repr(value) in str(raised.value) for value in (*accepted, wrong))
