"""Translating coding DNA."""

import random

import pytest
from Bio.Seq import Seq

from alignsmith.codons import Translation, genetic_code, translate, translate_alignment
from alignsmith.errors import InputError
from alignsmith.records import Alignment, Record


@pytest.mark.parametrize("number", [1, 2, 4, 11, 33])
def test_translation_agrees_with_biopython(number):
    bases = "".join(random.Random(number).choices("ACGTACGTACGTNRY", k=3000))
    expected = str(Seq(bases).translate(table=number)).translate(str.maketrans("*BZJ", "XXXX"))
    assert translate(Record("gene", bases), genetic_code(number)).protein == expected


@pytest.mark.parametrize(
    ("bases", "number", "expected"),
    [
        ("augGCNtaa", 1, Translation("MAX", True, 0, False)),
        ("ATGTGAGCTTRA", 1, Translation("MXAX", True, 1, False)),
        ("ATGTGAAGA", 2, Translation("MWX", True, 0, False)),
        ("ATGTAATAA", 28, Translation("MQX", True, 0, False)),
        ("ATGGC", 1, Translation("MX", False, 0, True)),
        ("---ATGTAG---", 1, Translation("-MX-", True, 0, False)),
        ("", 1, Translation("", False, 0, False)),
    ],
)
def test_stops_ambiguous_bases_and_odd_lengths(bases, number, expected):
    assert translate(Record("gene", bases), genetic_code(number)) == expected


def test_an_alignment_keeps_its_columns_and_odd_records_are_named():
    rows = (Record("a", "ATG---TAAGCT"), Record("b", "ATGTGGAAAGC-"))
    with pytest.warns(UserWarning) as caught:
        proteins = translate_alignment(Alignment(rows), genetic_code())
    assert [row.letters for row in proteins] == ["M-XA", "MWKX"]
    assert "inside 'a'" in str(caught[0].message)
    assert "in 'b'" in str(caught[1].message)


def test_bad_input_is_named():
    with pytest.raises(InputError, match="'p' is not coding DNA: it has 'E' at position 3"):
        translate(Record("p", "MKE"), genetic_code())
    with pytest.raises(InputError, match="no genetic code 7"):
        genetic_code(7)
    with pytest.raises(InputError, match="multiple of three"):
        translate_alignment(Alignment((Record("a", "ATGA"),)), genetic_code())
