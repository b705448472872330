"""The web page, in a real browser, and the annotations for Jalview."""

import json

import numpy as np
import pytest

import alignsmith
from alignsmith.api.reports import format_rated_page
from browser import CHROMIUM, Browser
from families import alignment_of, fasta_of, protein, shifted, true_rows
from oracles import table

# The layout of viewer.js, in pixels.
CELL_WIDTH = 12
CELL_HEIGHT = 16
HEAD_HEIGHT = 72
CUT_MARK = 66

NAMES = "[...document.querySelectorAll('#names bdi')].map((name) => name.textContent)"
HEADERS = [
    "</script><script>document.title='x'</script>",
    "<img src=x onerror=\"document.title='x'\"> <b>bold</b>",
    "<!-- &amp; ${data} $script \\u003c \"'`",
    "αβγ 蛋白质 🧬 \u202eright to left",
    "long " + "w" * 3000,
    "<i>stranger</i>",
]


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not CHROMIUM:
        pytest.skip("needs Chromium")
    started = Browser(tmp_path_factory.mktemp("profile"))
    yield started
    started.close()


@pytest.fixture
def tab(browser):
    """The browser, which must meet no error and ask for nothing but the page."""
    yield browser
    assert not browser.reported("Runtime.exceptionThrown")
    assert not [logged for logged in browser.reported("Log.entryAdded") if logged["entry"]["level"] == "error"]
    asked = [sent["request"]["url"] for sent in browser.reported("Network.requestWillBeSent")]
    assert len([url for url in asked if not url.startswith("data:")]) == 1


@pytest.fixture
def rows(tmp_path):
    """Five related rows with a damaged stretch, and a stranger. They are in family.afa, under HEADERS."""
    rng = np.random.default_rng(1)
    letters = [*shifted(true_rows(rng, 5, 70, deletions=0), 30, 45, rng), protein(rng, 74)]
    records = zip(HEADERS, letters, strict=True)
    (tmp_path / "family.afa").write_text("".join(f">{header}\n{row}\n" for header, row in records), encoding="utf-8")
    return letters


def text_of(tab, name):
    return tab.value(f"document.getElementById('{name}').textContent")


def choose(tab, name, value, event="change"):
    control = f"document.getElementById('{name}')"
    tab.value(f"{{ {control}.value = {json.dumps(value)}; {control}.dispatchEvent(new Event('{event}')) }}")


def colours(tab, top, width):
    """The red, green, blue and opacity at the left edge of each of the first columns, at this height."""
    pixel = (
        f"document.getElementById('cells').getContext('2d').getImageData(namesWidth + {CELL_WIDTH} * k, {top}, 1, 1)"
    )
    return np.array(tab.value(f"Array.from(Array({width}).keys(), (k) => [...{pixel}.data])"))


def point_at(tab, row, column):
    left, top = tab.value("[namesWidth, document.getElementById('cells').getBoundingClientRect().top]")
    x = left + CELL_WIDTH * (column + 0.5)
    y = top + HEAD_HEIGHT + CELL_HEIGHT * (row + 0.5)
    tab.call("Input.dispatchMouseEvent", type="mouseMoved", x=x, y=y)
    return text_of(tab, "status")


def test_headers_are_text_and_the_outlier_is_marked(run, tab, rows, tmp_path):
    run("reliability --format html family.afa -o page.html")
    tab.open(tmp_path / "page.html")
    assert tab.value(NAMES) == HEADERS
    assert tab.value("[document.title, document.scripts.length]") == ["family: reliability", 2]
    assert tab.value("document.querySelectorAll('img, b, i').length") == 0
    assert text_of(tab, "outliers") == f"1 outlier:{HEADERS[-1]}"
    assert tab.value("document.querySelector('#names .outlier bdi').textContent") == HEADERS[-1]
    choose(tab, "order", "weakest")
    assert tab.value(NAMES)[0] == HEADERS[-1]


def test_the_page_draws_the_reliabilities_and_the_cut(run, tab, rows, tmp_path):
    (judged,) = alignsmith.assess_all(tmp_path / "family.afa")
    alignsmith.save_report(judged, tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text() == run("reliability --format html family.afa").stdout
    tab.open(tmp_path / "page.html")
    kept = [int(row["column"]) - 1 for row in table(run("reliability --trim family.afa").stdout)]
    assert 0 < len(kept) < 70
    assert np.flatnonzero(colours(tab, CUT_MARK, 74)[:, 3] == 0).tolist() == kept

    choose(tab, "cut", "show")
    residues = judged.reliability.residues[0]
    red, _, blue, _ = colours(tab, HEAD_HEIGHT, 74).T
    is_judged = ~np.isnan(residues)
    assert np.array_equal((blue > red)[is_judged], residues[is_judged] >= 0.6)
    assert f"Column 11: {judged.reliability.columns[10]:.2f}, kept  |  Residue {rows[1][10]}11" in point_at(tab, 1, 10)

    choose(tab, "colouring", "residue")
    by_residue = colours(tab, HEAD_HEIGHT, 74)
    colour_of = {letter: tuple(colour) for letter, colour in zip(rows[0], by_residue, strict=True)}
    assert [colour_of[letter] for letter in rows[0]] == list(map(tuple, by_residue))
    assert len(set(colour_of.values())) > 5
    choose(tab, "cut", "hide")
    assert point_at(tab, 0, 40).startswith(f"Column {kept[40] + 1}:")


def test_only_what_is_in_view_of_a_thousand_rows_is_drawn(tab, tmp_path):
    rng = np.random.default_rng(2)
    alignment = alignment_of([protein(rng, 600) for _ in range(1000)])
    residues = rng.random((1000, 600), np.float32)
    page = format_rated_page(alignment, alignsmith.Reliability(residues.mean(axis=0, dtype=float), residues))
    assert len(page) < 3 * residues.size
    (tmp_path / "page.html").write_text(page)
    tab.open(tmp_path / "page.html")
    tab.value("document.getElementById('scroller').scrollTo(1e6, 1e6)")
    assert tab.value(NAMES)[-1] == "r999"
    assert tab.value("document.querySelectorAll('*').length") < 300
    choose(tab, "find", "R512", event="input")
    assert "r512" in tab.value(NAMES)


@pytest.mark.parametrize(
    ("line", "summary"),
    [
        ("msa-blocks examples/family.fa --format html", "8 rows"),
        ("msa-blocks examples/two.fa --format html --output-dir . && cat two.html", "2 rows"),
        ("reliability --format html --drop-outliers --min 1 --mask 0.5 family.afa", "keeps 0 columns"),
        (r"printf '>a\n\n>b\n\n' | reliability --format html", "0 columns"),
    ],
)
def test_other_pages_open(run, tab, rows, tmp_path, line, summary):
    run(f"({line}) > page.html")
    tab.open(tmp_path / "page.html")
    choose(tab, "cut", "hide")
    assert summary in text_of(tab, "summary")


def test_a_stream_is_one_page_with_a_menu(run, tab, tmp_path):
    run("pairalign examples/family.fa | reliability --format html > page.html")
    tab.open(tmp_path / "page.html")
    choose(tab, "alignment", "28")
    assert all(header.endswith("[pair=28]") for header in tab.value(NAMES))


@pytest.mark.parametrize("options", ["", "--trim"])
def test_jalview_annotations_fit_the_alignment_that_is_written(run, rows, options):
    header, *lines = run(f"reliability {options} --format jalview family.afa").stdout.splitlines()
    records = {tuple(cells[:2]): cells[2:] for cells in (line.split("\t") for line in lines)}
    listed = table(run(f"reliability {options} family.afa").stdout)
    assert header == "JALVIEW_ANNOTATION"
    bars = [field.split(",") for field in records["BAR_GRAPH", "Reliability"][1].split("|")[:-1]]
    assert [bar[:2] for bar in bars] == [[row["reliability"], row["index"]] for row in listed]
    assert records["SEQUENCE_GROUP", "Outliers"] == ["1", str(len(listed)), "6"]
    if not options:
        marks = records["NO_GRAPH", "Trim"][1].split("|")[:-1]
        kept = [row["column"] for row in table(run("reliability --trim family.afa").stdout)]
        assert [str(column) for column, mark in enumerate(marks, 1) if not mark] == kept


def test_jalview_has_an_empty_field_for_no_value_and_takes_one_alignment(run):
    assert "]||1," in run("reliability --format jalview", stdin=fasta_of(["M-K"])).stdout
    done = run("pairalign examples/family.fa | reliability --format jalview", status=1)
    assert "more than one alignment" in done.stderr
    assert not done.stdout
