"""Profiles, their scores, and A3M."""

import numpy as np
import pytest

from alignsmith.core.sumproduct import Passes
from alignsmith.formats.a3m import a3m_records
from alignsmith.pairwise import posterior
from alignsmith.pairwise.batch import Packed, Pairs
from alignsmith.pairwise.field import BIAS, ENTER, FINISH, LEAVE, OPEN_LONG, OPEN_SHORT, START, Field
from alignsmith.profiles.profile import Profiles
from alignsmith.profiles.rows import Rows
from alignsmith.profiles.scoring import Scoring
from alignsmith.records import Alignment, Record
from alignsmith.scoring.catalogue import load_scheme


def alignment_of(*rows):
    return Alignment(tuple(Record(f"r{number}", row) for number, row in enumerate(rows)))


@pytest.mark.parametrize("mode", ["global", "semiglobal", "local"])
@pytest.mark.parametrize("name", ["BLOSUM62", "NUC.4.4", "align-1", "search-1"])
def test_a_profile_of_equal_rows_scores_as_its_sequence(name, mode):
    scheme = load_scheme(name)
    query = "HEAGAWGHEBTTCAK" if scheme.is_plain else "HEAGAWGHETTCAK"
    sequences = Packed.of([query, "PAWHEAETCANK"], scheme)
    plain_field = Field.of(sequences, scheme, mode)
    expected = posterior.log_totals(plain_field, Pairs.consecutive(1))

    scoring = Scoring.of(scheme, mode)
    rows = Rows.of(alignment_of(query, query, query), scheme)
    profile = Profiles.of(rows, scoring.letters, scoring.context(rows.sequences))
    second = np.array([1])
    target = Profiles.of_sequences(sequences, scoring.letters, scoring.context(sequences)).take(second)
    for field in (scoring.field(profile, target), scoring.field_with_sequences(profile, plain_field.take(second))):
        assert posterior.log_totals(field, Pairs.consecutive(1)) == pytest.approx(expected, abs=1e-3)


def test_copies_of_a_row_share_its_weight():
    rows = Rows.of(alignment_of("ACDE", "ACDE", "KLMN", "--WW", "----"), load_scheme("BLOSUM62"))
    assert rows.weights().tolist() == [0.5, 0.5, 1, 1, 0]


def test_a_conserved_column_favours_its_letter_more_than_one_sequence_does():
    scheme = load_scheme("BLOSUM62")
    scoring = Scoring.of(scheme, "local")
    deep = Profiles.of(Rows.of(alignment_of("AKDE", "ALNQ", "AWSR", "AYTH"), scheme), scoring.letters)
    alone = Profiles.of(Rows.of(alignment_of("AKDE"), scheme), scoring.letters)
    gains = (scoring.letter_scores(deep) - scoring.letter_scores(alone))[0]
    assert gains[scheme.encode("A")] > 0.1
    assert gains[scheme.encode("S")] < -0.1
    assert gains[scheme.encode("X")] == pytest.approx(0, abs=1e-6)


def test_gaps_are_cheaper_where_rows_have_them_but_not_where_rows_end():
    scheme = load_scheme("BLOSUM62")
    scoring = Scoring.of(scheme, "global")
    rows = Rows.of(alignment_of("ACDEF-GHIK", "AC--FWGHIK", "ACDEF-GH--"), scheme)
    tracks = scoring.terms(Profiles.of(rows.keeping(np.arange(10) != 5), scoring.letters)).tracks
    assert np.flatnonzero(tracks[:, OPEN_SHORT] > tracks[0, OPEN_SHORT] + 0.01).tolist() == [2]
    assert np.flatnonzero(tracks[:, LEAVE] > 0.1).tolist() == [4]


def test_a3m_has_the_first_rows_columns_and_lower_case_insertions():
    alignment = alignment_of("--Ac-DE-", "KLA-WD-*", "----WDE-", "-L------", "--------")
    assert [row.letters for row in a3m_records(alignment)] == ["ACDE", "klAw-Dx-", "--wDE", "l----", "----"]


def plain_log_total(field, first, second):
    """Ln K of two profiles by a sum over each pair's predecessor, as cext/sumproduct/sumproduct.h defines it."""
    sides = [slice(*field.sequences.starts[k : k + 2]) for k in (first, second)]
    a, b = (field.tracks[side] for side in sides)
    pair = field.features[sides[0]].astype(float) @ field.features[sides[1]].T + a[:, [BIAS]] + b[:, BIAS]

    def skipping(side):
        tracks, occupancy = field.tracks[side], field.occupancy[side]
        weights = np.eye(len(tracks), k=1)
        for i, k in zip(*np.triu_indices(len(tracks), 2), strict=True):
            weights[i, k] = np.exp(
                tracks[i + 1, [OPEN_SHORT, OPEN_LONG]] + field.extends * occupancy[i + 2 : k].sum()
            ).sum()
        return weights

    down, across = map(skipping, sides)
    leave, enter = (np.exp(a[:, [track]] + b[:, track]) for track in (LEAVE, ENTER))
    sums = np.zeros(pair.shape)
    for i, j in np.ndindex(pair.shape):
        steps = np.outer(down[:, i], across[:, j]) * leave * enter[i, j]
        if i and j:
            steps[i - 1, j - 1] = 1
        sums[i, j] = np.exp(pair[i, j]) * (np.exp(a[i, START] + b[j, START]) + (steps * sums).sum())
    return np.log((sums * np.exp(a[:, [FINISH]] + b[:, FINISH])).sum() + np.exp(field.skips[[first, second]].sum()))


@pytest.mark.parametrize("arithmetic", [0, 1, 2])
@pytest.mark.parametrize("widths", [(1, 5), (9, 41), (35, 17)])
def test_gaps_extend_by_occupancy(widths, arithmetic):
    rng = np.random.default_rng(1)
    scheme = load_scheme("align-1")
    scoring = Scoring.of(scheme, "semiglobal")
    alignments = [alignment_of(*map("".join, rng.choice(list("ACDW---"), (6, width)))) for width in widths]
    field = scoring.field(
        *(
            Profiles.of(rows, scoring.letters, scoring.context(rows.sequences))
            for rows in (Rows.of(alignment, scheme) for alignment in alignments)
        )
    )
    passes = Passes(field, *Pairs.consecutive(1), arithmetic=arithmetic)
    passes.sparse(0.1)
    log_total, backward_share, safe_arithmetic = passes.outcome[:, 0]
    assert log_total == pytest.approx(plain_log_total(field, 0, 1), abs=1e-3)
    assert (backward_share, safe_arithmetic) == (pytest.approx(1, abs=1e-3), arithmetic)
