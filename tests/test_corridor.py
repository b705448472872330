"""The survey, posteriors within a corridor, decoding with a cost for gaps, and the alignment of ancestors."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest

from alignsmith.core import corridor
from alignsmith.core.checks import ENTRY
from alignsmith.pairwise import optimal, posterior
from alignsmith.pairwise.adaptive import AdaptiveFields
from alignsmith.pairwise.batch import Packed, Pairs
from alignsmith.pairwise.field import Field
from alignsmith.scoring.catalogue import load_scheme
from alignsmith.scoring.ladder import ladder_of
from alignsmith.scoring.scheme import AMINO_ACIDS, Gap
from oracles import back_ends, enumerated_posteriors, random_letters, random_scheme

SCHEME = load_scheme("align-2")
ONE = Pairs.consecutive(1)
NO_ANCHORS = (np.empty((0, 4), np.int32), np.zeros(2, np.int64))


def fields_of(*letters):
    return AdaptiveFields(Packed.of(letters, SCHEME), ladder_of(SCHEME), "semiglobal")


def mutated(rng, letters, share):
    others = list(random_letters(rng, len(letters), AMINO_ACIDS))
    return "".join(np.where(rng.random(len(letters)) < share, others, list(letters)))


def dense(entries, shape):
    matrix = np.zeros(shape)
    matrix[entries["i"], entries["j"]] = entries["posterior"]
    return matrix


@pytest.mark.parametrize("mode", ["global", "semiglobal", "local"])
def test_a_corridor_without_anchors_equals_enumeration(monkeypatch, mode):
    rng = np.random.default_rng(1)
    scheme = random_scheme(rng, decimals=2, beta=0.7, long_gap=Gap(4, 0.1), end_gap=Gap(1, 0.2))
    for lengths in [(1, 1), (4, 7), (6, 5), (0, 3)]:
        pair = [random_letters(rng, length) for length in lengths]
        field = Field.of(Packed.of(pair, scheme), scheme, mode)
        expected = enumerated_posteriors(*pair, scheme, mode)[1]
        for _name in back_ends(monkeypatch):
            entries, _, done = corridor.posteriors(field, *ONE, *NO_ANCHORS, 0)
            assert done.all() and dense(entries, lengths) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("share", [0.05, 0.3, 0.55])
def test_a_corridor_gives_the_posteriors_of_the_whole_matrix(monkeypatch, share):
    rng = np.random.default_rng(2)
    whole = random_letters(rng, 400, AMINO_ACIDS)
    other = mutated(rng, whole[20:90] + "GSGS" + whole[90:200] + whole[240:], share)
    fields = fields_of(other, whole)
    for _name in back_ends(monkeypatch):
        surveyed = fields.survey(ONE)
        field = fields.field(np.arange(2), fields.best_rungs(surveyed)[0])
        entries, _, done = corridor.posteriors(field, *ONE, surveyed.anchors, surveyed.anchor_starts, 0.001)
        expected = posterior.posteriors(field, ONE, 0.001).entries
        assert done.all() and len(surveyed.anchors) >= 2
        assert np.abs(dense(entries, (364, 400)) - dense(expected, (364, 400))).max() < 0.03


def test_closeness_rises_with_identity_and_ignores_missing_ends():
    rng = np.random.default_rng(3)
    whole = random_letters(rng, 300, AMINO_ACIDS)
    relatives = [mutated(rng, whole, share) for share in (1, 0.7, 0.5, 0.3, 0.1, 0)]
    fields = fields_of(whole, *relatives, whole[100:160], "X" * 300, "")
    closeness = fields.survey(Pairs(np.arange(1, 10), np.zeros(9, np.int64))).closeness
    assert closeness[0] < 0.03 and np.all(np.diff(closeness[:6]) > 0) and closeness[5] > 0.99
    assert closeness[6] > 0.9
    assert closeness[7:].tolist() == [0, 0]


def test_the_survey_holds_scores_past_sixteen_bits(monkeypatch):
    letters = random_letters(np.random.default_rng(4), 9000, AMINO_ACIDS)
    sequences = Packed.of([letters, letters], SCHEME)
    probe = ladder_of(SCHEME).probe
    for _name in back_ends(monkeypatch):
        chains, _, _ = corridor.survey(sequences, *ONE, probe)
        assert chains.tolist() == [[probe.diagonal()[sequences[0]].sum(), 0, 9000, 0, 9000]]


@pytest.mark.parametrize("gap_cost", [0, 0.3, 1.5])
def test_decoding_with_a_gap_cost_equals_enumeration(gap_cost):
    def worth(cells):
        breaks = sum(later[:2] != (i + 1, j + 1) for (i, j, _), later in pairwise(cells))
        return sum(value for *_, value in cells) - gap_cost * breaks

    rng = np.random.default_rng(5)
    for _ in range(20):
        cells = [(int(k // 5), int(k % 5), rng.random()) for k in np.sort(rng.permutation(25)[:11])]
        chains = (chain for size in range(1, 6) for chain in combinations(cells, size))
        best = max(worth(chain) for chain in chains if all(a[0] < b[0] and a[1] < b[1] for a, b in pairwise(chain)))
        sparse = posterior.Posteriors(np.array(cells[::-1], ENTRY), np.array([0, len(cells)]))
        _, paths = posterior.decode(sparse, np.array([[5, 5]]), gap_costs=np.float32([gap_cost]))
        partners = paths.partners(0, 5)
        assert worth([cell for cell in cells if partners[cell[0]] == cell[1]]) == pytest.approx(best, abs=1e-5)


def ancestral_partners(first_rows, second_rows, scheme, weights=None):
    """For two groups whose columns each hold one letter, under a scheme's scores as log-odds."""
    sides = []
    for rows, table in ((first_rows, np.exp(scheme.table)), (second_rows, np.eye(len(scheme.table)))):
        letters = scheme.encode("".join(max(column) for column in zip(*rows, strict=True)))
        positions = np.array([[-1 if letter == "-" else 0 for letter in row] for row in rows], np.int32)
        shares = np.float32(weights if weights and rows is first_rows else [1] * len(rows))
        sides.append((positions, shares, np.ascontiguousarray(table[letters, :4], np.float32)))
    band = np.tile(np.int32([0, len(second_rows[0])]), (len(first_rows[0]), 1))
    gap = (scheme.gap_open, scheme.gap_extend)
    return corridor.ancestral_partners(*sides, band, np.empty(0, ENTRY), (gap, gap, 0, 2, 0))


def test_single_sequences_as_ancestors_get_their_optimal_local_alignment():
    rng = np.random.default_rng(6)
    scheme = replace(random_scheme(rng), matrix=np.eye(4) * 5 - 3, gap_open=4, gap_extend=1)
    for _ in range(20):
        pair = [random_letters(rng, length) for length in rng.integers(15, 40, 2)]
        partners = ancestral_partners(pair[:1], pair[1:], scheme)
        rows = np.flatnonzero(partners >= 0)
        skipped = np.concatenate([np.diff(rows), np.diff(partners[rows])]) - 1
        matched = scheme.table[scheme.encode(pair[0])[rows], scheme.encode(pair[1])[partners[rows]]].sum()
        score = matched - np.sum(3 + skipped[skipped > 0])
        assert score == optimal.scores(Packed.of(pair, scheme), ONE, scheme, "local")[0]


def test_an_ancestor_passes_over_a_rare_insertion_for_nothing():
    scheme = replace(random_scheme(np.random.default_rng(7)), matrix=np.eye(4) * 5 - 3, gap_open=30, gap_extend=5)
    rows = ["ACGT----TGCAA", "ACGTCCCCTGCAA"]
    assert ancestral_partners(rows, ["ACGTTGCAA"], scheme, [0.8, 0.2]).tolist() == [
        0,
        1,
        2,
        3,
        *[-1] * 4,
        4,
        5,
        6,
        7,
        8,
    ]
    assert ancestral_partners(rows[1:], ["ACGTTGCAA"], scheme).tolist() == [*[-1] * 8, 4, 5, 6, 7, 8]
