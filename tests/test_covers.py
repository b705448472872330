"""From a set cover to a matrix."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from alignsmith.errors import InputError
from alignsmith.scoring.catalogue import load_cover, load_scheme
from alignsmith.scoring.covers import FORMS, TABLE_7, Cover, CoverParameters, cover_scheme, default_parameters
from alignsmith.scoring.scheme import AMINO_ACIDS
from alignsmith.scoring.text import parse_scheme


def by_the_paper(cover, p):
    """Equations 2 to 5 as printed, with plain Floyd-Warshall."""
    letters, sizes = cover.alphabet, [len(members) for members in cover.sets]
    low, high = min(sizes), max(sizes)
    d = dict.fromkeys(product(letters, letters), np.inf)
    for u, v in d:
        if u == v:
            d[u, v] = 0
        elif c := min((len(members) for members in cover.sets if u in members and v in members), default=0):
            w1 = p.weight_min + (p.weight_max - p.weight_min) * ((c - low) / (high - low)) ** p.weight_power
            w2 = p.weight_max - (p.weight_max - p.weight_min) * ((high - c) / (high - low)) ** p.weight_power
            d[u, v] = w1 if p.weight_form == "convex" else w2
    for k, u, v in product(letters, repeat=3):
        d[u, v] = min(d[u, v], d[u, k] + d[k, v])
    far = max(value for value in d.values() if value < np.inf)

    def score(x):
        if p.score_form == "convex":
            return p.score_min + (p.score_max - p.score_min) * ((far - x) / far) ** p.score_power
        return p.score_max - (p.score_max - p.score_min) * (x / far) ** p.score_power

    return [[score(d[u, v]) if d[u, v] < np.inf else 0 for v in letters] for u in letters]


@pytest.mark.parametrize(("name", "weight_form", "score_form"), list(product(("smith", "Ioerger"), FORMS, FORMS)))
def test_all_four_forms_follow_the_equations(name, weight_form, score_form):
    cover, parameters = load_cover(name), CoverParameters(weight_form, 0.6, 4, 2.5, score_form, 0.7, 12, 1.75, 8, 0.5)
    scheme = cover_scheme(cover, parameters)
    assert (scheme.alphabet, scheme.gap_open, scheme.gap_extend) == (AMINO_ACIDS, 8.5, 0.5)
    np.testing.assert_allclose(scheme.matrix, by_the_paper(cover, parameters), rtol=1e-5)


@pytest.mark.parametrize(
    ("name", "entry", "gaps"), [("smith", "COVER-7", (9, 1.5)), ("ioerger", "COVER-5A", (29.25, 0.25))]
)
def test_the_defaults_are_the_papers(run, name, entry, gaps):
    printed, cover = parse_scheme(run("cover2matrix", name).stdout, "out"), load_cover(name)
    assert np.array_equal(printed.matrix, cover_scheme(cover, default_parameters(cover)).matrix)
    assert np.array_equal(printed.matrix, load_scheme(entry).matrix)
    assert (printed.gap_open, printed.gap_extend) == gaps


@pytest.mark.parametrize("form", FORMS)
def test_degenerate_covers(form):
    def matrix(*sets, **changes):
        parameters = replace(TABLE_7, weight_form=form, score_form=form, score_power=1, **changes)
        return cover_scheme(Cover("x", sets), parameters).matrix.tolist()

    assert matrix("A", "C") == [[5.5, 0], [0, 5.5]]
    assert matrix("AC", "CG") == [[5.5, 3.25, 1], [3.25, 5.5, 3.25], [1, 3.25, 5.5]]
    assert matrix("AC", weight_min=0) == [[5.5, 5.5], [5.5, 5.5]]


def test_cover_files(tmp_path):
    path = tmp_path / "mine.txt"
    path.write_text("# purines first\n{A, G}\n\nc t t # pyrimidines\nA;C;G;T\n")
    assert load_cover(path) == Cover("mine", ("AG", "CT", "ACGT"))
    for text, cause in (("AG\nC=T\n", "line 2: '=' is not a residue"), ("# none\n", "no sets")):
        path.write_text(text)
        with pytest.raises(InputError, match=cause):
            load_cover(path)


def test_command(run):
    done = run("cover2matrix --score-max 9 --gap-open 4", stdin=AMINO_ACIDS.replace("W", ""))
    assert "no set holds W" in done.stderr
    scheme = parse_scheme(done.stdout, "out")
    assert (scheme.matrix.max(), scheme.gap_open, scheme.gap_extend) == (9, 4, 1.5)
    dot = run("cover2matrix --format dot", stdin="AG\nACG\nT\n").stdout
    assert dot.count(" -- ") == 3 and '"T";' in dot and '"A" -- "C" [label="3.625"' in dot
    assert "weight-min" in run("cover2matrix smith --weight-min 9", status=2).stderr


@pytest.mark.parametrize("name", ["weight_form", "score_form"])
def test_a_misspelt_form_is_refused_with_the_accepted_ones(name):
    with pytest.raises(ValueError, match=f"{name} must be one of 'convex', 'concave', not 'convx'"):
        replace(TABLE_7, **{name: "convx"})
