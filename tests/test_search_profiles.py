"""Iterated searches, searches with the user's alignments, and A3M."""

import numpy as np
import pytest

import alignsmith
from alignsmith.formats.alignments import read_alignments
from homologues import mutated, protein
from oracles import table


def family(rng, query, count):
    """Relatives that drift from the query, each from the one before."""
    members = [query]
    for _ in range(count):
        members.append(mutated(rng, members[-1], 0.8))
    return {f"member{k}": letters for k, letters in enumerate(members[1:])}


def strangers(rng, count):
    return {f"stranger{k}": protein(rng, int(length)) for k, length in enumerate(rng.integers(50, 300, count))}


def names(hits):
    return {hit.target for hit in hits}


def write_fasta(path, sequences):
    path.write_text("".join(f">{name}\n{letters}\n" for name, letters in sequences.items()))


@pytest.mark.parametrize("scheme", [None, "BLOSUM62"])
def test_each_round_reaches_further_and_takes_in_no_stranger(scheme):
    rng = np.random.default_rng(1)
    query = protein(rng, 100)
    members = family(rng, query, 30)
    database = members | strangers(rng, 100)
    found = [names(alignsmith.search([query], database, evalue=0.001, iterations=n, scheme=scheme)) for n in (1, 2, 4)]
    assert found[0] < found[1] < found[2] <= set(members)


def test_a_search_stops_when_nothing_is_new_and_include_chooses_the_hits():
    rng = np.random.default_rng(2)
    query = protein(rng, 100)
    database = {f"member{k}": mutated(rng, query, 0.7) for k in range(5)} | strangers(rng, 40)
    stages = []
    alignsmith.search([query], database, iterations=50, progress=lambda state: stages.append(state.stage))
    assert stages[-1] == "round 2"
    assert alignsmith.search([query], database, iterations=3, include=1e-200) == alignsmith.search([query], database)


@pytest.mark.parametrize("seed", range(4))
def test_a_profile_is_taken_over_by_neither_a_neighbouring_domain_nor_low_complexity(seed):
    rng = np.random.default_rng(seed)
    domain, neighbour = protein(rng, 90), protein(rng, 120)
    query = protein(rng, 15) + domain + "".join(rng.choice(list("QS"), 50))
    fused = {f"fused{k}": mutated(rng, neighbour, 0.7) + mutated(rng, domain, 0.6) + "QS" * 25 for k in range(20)}
    others = {f"neighbour{k}": mutated(rng, neighbour, 0.7) for k in range(30)}
    others |= {f"biased{k}": protein(rng, 60) + "".join(rng.choice(list("QS"), 80)) for k in range(30)}
    database = fused | others | strangers(rng, 60)
    assert names(alignsmith.search([query], database, iterations=4, evalue=0.001, include=0.001)) == set(fused)


def test_a_profiles_evalues_are_honest():
    rng = np.random.default_rng(3)
    database = strangers(rng, 600)
    false_hits = 0
    for _ in range(4):
        ancestor = protein(rng, 60)
        rows = [mutated(rng, ancestor, 0.5) for _ in range(20)]
        false_hits += len(alignsmith.search(rows, database, profile=True, evalue=30, exhaustive=True))
    assert 1 / 3 < false_hits / (4 * 30) < 2


def test_an_alignment_finds_more_than_its_first_row_even_if_that_is_a_fragment():
    rng = np.random.default_rng(4)
    ancestor = protein(rng, 80)
    rows = {f"row{k}": mutated(rng, ancestor, 0.45) for k in range(30)}
    members = {f"member{k}": mutated(rng, ancestor, 0.35) for k in range(20)}
    database = members | strangers(rng, 100)
    alone = names(alignsmith.search([rows["row0"]], database, evalue=1e-4))
    rows["row0"] = rows["row0"][:20] + "-" * 60
    hits = alignsmith.search(rows, database, profile=True, evalue=1e-4, domains=True)
    assert len(alone) < 15
    assert names(hits) == set(members)
    assert {hit.query for hit in hits} == {"row0"}
    assert max(hit.query_end for hit in hits) == 80


def test_a3m_holds_the_query_and_its_hits_and_serves_as_a_profile(run, tmp_path):
    rng = np.random.default_rng(5)
    query = protein(rng, 100)
    targets = {"longer": protein(rng, 30) + query[:50] + "WWCWW" + query[50:], "shorter": query[10:40] + query[46:]}
    write_fasta(tmp_path / "query.fa", {"query": query})
    write_fasta(tmp_path / "targets.fa", targets | strangers(rng, 30))
    run("lakernel --format a3m -o hits.a3m query.fa targets.fa")
    lines = (tmp_path / "hits.a3m").read_text().splitlines()
    assert lines[::2] == [">query", ">longer [range=31-135]", ">shorter [range=1-84]"]
    assert lines[1] == query
    assert lines[3].upper() == targets["longer"][30:]
    assert "".join(filter(str.islower, lines[3])) in "vwwcwwr"
    assert sum(map(str.isupper, lines[3])) == 100
    assert (len(lines[5]), lines[5].replace("-", "")) == (100, targets["shorter"])
    assert [len(alignment) for alignment in read_alignments(tmp_path / "hits.a3m")] == [3]
    rows = table(run("lakernel --profile -E 1e-5 hits.a3m targets.fa").stdout)
    assert {(row["query"], row["target"]) for row in rows} == {("query", "longer"), ("query", "shorter")}


def test_each_of_several_queries_has_its_own_alignment(run, examples, tmp_path):
    write_fasta(tmp_path / "lone.fa", {"lone": protein(np.random.default_rng(6), 50), "empty": ""})
    text = run("cat examples/two.fa lone.fa | lakernel --iterations 2 --format a3m - examples/labelled.fa").stdout
    groups = {}
    for header, row in zip(text.splitlines()[::2], text.splitlines()[1::2], strict=True):
        groups.setdefault(header.split()[-1], []).append((header.split()[0], sum(not c.islower() for c in row)))
    assert [rows[0] for rows in groups.values()] == [
        (">HBB_HUMAN", 146),
        (">MYG_PHYCA", 153),
        (">lone", 50),
        (">empty", 0),
    ]
    assert [len(rows) for rows in groups.values()] == [9, 9, 1, 1]
    assert all(len({width for _, width in rows}) == 1 for rows in groups.values())


def test_rounds_read_a_pipe_again_and_leave_out_self_hits_within_one_file(run):
    piped = run("cat examples/labelled.fa | lakernel --iterations 3 --threads 2 examples/two.fa -").stdout
    assert piped == run("lakernel --iterations 3 examples/two.fa examples/labelled.fa").stdout
    rows = table(run("lakernel --iterations 2 --domains examples/family.fa").stdout)
    assert len({(row["query"], row["target"]) for row in rows}) == 8 * 7
    assert all(row["query"] != row["target"] for row in rows)


@pytest.mark.parametrize(
    "options",
    [
        "--profile",
        "--iterations 0",
        "--include 0",
        "--pairs --iterations 2",
        "--gradient --domains",
        "--gram --profile",
    ],
)
def test_bad_usage(run, options):
    assert run(f"lakernel {options} examples/two.fa", status=2).stdout == ""
