"""No call can crash the interpreter, and a wrong argument is named."""

import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import misuse
from alignsmith.core import blocks, render, sumproduct
from alignsmith.pairwise import cooptimal, optimal, posterior
from alignsmith.pairwise.batch import Packed, Pairs, Paths
from alignsmith.pairwise.field import Field
from alignsmith.scoring.catalogue import load_scheme

SCHEME = load_scheme("BLOSUM62")
PACKED = Packed.of(["HEAGAWGHEE", "PAWHEAE"], SCHEME)
FIELD = Field.of(PACKED, SCHEME, "local")
ONE = Pairs.consecutive(1)


@pytest.mark.parametrize("group", misuse.GROUPS)
def test_the_interpreter_survives_wrong_shapes_types_and_indices(group):
    done = subprocess.run([sys.executable, misuse.__file__, group], capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout[-300:] + done.stderr


@pytest.mark.parametrize("index", [2, -1, 10**9])
def test_a_sequence_number_out_of_range_is_an_index_error(index):
    pairs = Pairs(np.array([index]), np.array([0]))
    with pytest.raises(IndexError, match=f"{index} is out of range"):
        optimal.align(PACKED, pairs, SCHEME, "local")
    with pytest.raises(IndexError, match=f"queries: {index} is out of range"):
        posterior.posteriors(FIELD, pairs)


def test_a_misspelt_mode_gives_the_accepted_ones():
    with pytest.raises(ValueError, match=r"semiglobal.*not 'locl'"):
        optimal.scores(PACKED, ONE, SCHEME, "locl")
    with pytest.raises(ValueError, match=r"semiglobal.*not 'locl'"):
        cooptimal.count_optimal("AW", "W", SCHEME, "locl")


def test_arrays_that_do_not_fit_each_other_are_refused():
    with pytest.raises(ValueError, match="letter code 200"):
        optimal.scores(Packed(np.full_like(PACKED.codes, 200), PACKED.starts), ONE, SCHEME, "local")
    with pytest.raises(ValueError, match="tracks must have 17 rows, not 3"):
        posterior.log_totals(replace(FIELD, tracks=FIELD.tracks[:3]), ONE)
    with pytest.raises(TypeError, match="tracks must be an array of float64, not of float32"):
        posterior.log_totals(replace(FIELD, tracks=FIELD.tracks.astype(np.float32)), ONE)
    with pytest.raises(IndexError, match="partners must be at least -1 and under 7"):
        posterior.support(FIELD, ONE, np.arange(10, dtype=np.int32))
    with pytest.raises(ValueError, match="a path must lie within its target"):
        optimal.score_paths(PACKED, ONE, Paths.of_rows([("A" * 10, "A" * 10)]), SCHEME, "global")


def test_strided_arrays_give_the_same_result():
    strided = replace(FIELD, tracks=np.asfortranarray(FIELD.tracks))
    assert posterior.log_totals(strided, ONE) == posterior.log_totals(FIELD, ONE)


@pytest.mark.parametrize("kind", [blocks.Support, render.Texts, sumproduct.Passes])
def test_an_object_of_the_core_cannot_be_made_empty(kind):
    with pytest.raises(TypeError):
        kind.__new__(kind)


def test_texts_are_fixed_once_made_and_survive_pickling():
    texts = render.Texts(["é", "b"])
    texts.__init__([])
    copied = pickle.loads(pickle.dumps(texts))
    assert render.table(copied, *ONE, np.ones((1, 1))).tobytes().decode() == "é\tb\t1\n"
