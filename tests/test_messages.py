import ast
import pickle
import re
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import wasting
from tests.plans import areas
from wasting.counts import counted
from wasting.errors import InputError, MissingColumn, Where, refusal
from wasting.io.places.boundaries.reader import read_boundaries
from wasting.jobs.declare import JOBS
from wasting.messages import (
    OptionMention,
    column_option,
    joined,
    kind_of,
    mentions,
    of_kind,
    option,
)

ROOT = Path(wasting.__file__).parent
# These speak to a terminal alone, or write command lines.
WRITE_FLAGS = {
    "cli.py",
    "messages.py",
    "jobs/declare.py",
    "published/examples.py",
    "web/worker/tasks.py",
}
# These read formulas or Markdown, in which a backtick has a meaning, or remove backticks.
READ_BACKTICKS = {
    *("cli.py", "web/forms/labels.py", "io/files/source.py"),
    *("fit/mortality/formulas.py", "jobs/sweeps/read_formulas.py"),
}


@cache
def nodes():
    """With its file, each node of the package but docstrings and the released texts of statuses."""
    found = []
    for path in ROOT.rglob("*.py"):
        every = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        skipped = {x.value for x in every if isinstance(x, ast.Expr)}
        for each in every:
            if isinstance(each, ast.ClassDef) and "Status" in map(ast.unparse, each.bases):
                skipped |= {x.value.elts[0] for x in each.body if isinstance(x, ast.Assign)}
        name = path.relative_to(ROOT).as_posix()
        found += [(name, x) for x in every if not (x in skipped and isinstance(x, ast.Constant))]
    return found


def texts_with(pattern, but_for=()):
    return [
        (file, node.value)
        for file, node in nodes()
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and file not in but_for
        # A whole command is typed in a terminal, wherever it is read.
        if re.search(pattern, re.sub(r"'wasting [^']*'", "", node.value))
    ]


def calls_of(names, among):
    return [x for x in among if isinstance(x, ast.Call) and getattr(x.func, "id", "") in names]


def test_no_message_spells_a_flag():
    assert texts_with(r"(?<![\w(-])--[a-z]| --$", WRITE_FLAGS) == []


def test_no_message_has_a_plural_in_brackets_or_a_backtick():
    assert texts_with(r"[a-z]{2}\((s|ren)\)") == []
    assert texts_with("`", READ_BACKTICKS) == []


def test_every_option_that_a_message_names_exists():
    known = {name for job in JOBS.values() for name in job.parameters}
    known |= {"out", "format", "table", "draws_out", "port"}
    calls = calls_of({"option"}, (node for _, node in nodes()))
    named = {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}
    assert len(named) > 50
    assert named - known == set()


def test_no_mention_is_lost_in_an_f_string():
    makers = {"option", "column_option", "result_table", "settings_key", "our_column"}
    fields = [(file, node) for file, node in nodes() if isinstance(node, ast.FormattedValue)]
    assert [file for file, field in fields if calls_of(makers, ast.walk(field))] == []


@pytest.mark.parametrize("job", ["", "plan", "markov calibrate"])
def test_help_has_no_backticks(cli, capsys, job):
    try:
        text = cli(*job.split(), "--help").out
    except SystemExit:
        text = capsys.readouterr().out
    assert "usage" in text
    assert "`" not in text


def test_a_message_is_text_that_keeps_its_options_in_another_process():
    message = joined(
        " ", ["Give " + option("by", "zone"), "", "or " + column_option("area", "a b")]
    )
    assert message == 'Give --by zone or --column area="a b"'
    error = MissingColumn("it is empty.", message, place=Where("a.csv", row=3, column="Zone"))
    sent = pickle.loads(pickle.dumps(refusal([error, InputError("Another.")])))
    assert str(sent) == f"a.csv, row 3, column Zone: it is empty. {message}\nAnother."
    assert type(sent.faults[0]) is MissingColumn
    assert mentions(sent.faults[0].remedies[0])[0] == OptionMention("by", ("zone",))


def test_an_error_is_still_made_from_plain_text():
    assert wasting.InputError("Some text.").args == ("Some text.",)


def test_a_refusal_shows_the_first_few_faults_and_counts_the_rest():
    error = refusal(InputError(f"Fault {number % 8}.") for number in range(16))
    assert str(error).splitlines()[4:] == ["Fault 4.", "... and 3 more."]


def test_counts_agree_with_their_nouns_and_verbs():
    assert counted(1, "child", "were") == "1 child was"
    assert counted(1200, "child", "were") == "1,200 children were"
    assert counted(1, "blank cell", "repeat") == "1 blank cell repeats"
    assert counted(0.5, "carton") == "0.5 cartons"


def faults_of(job, content):
    with pytest.raises(InputError) as caught:
        job(content)
    return [(fault.place.key, fault.cause) for fault in caught.value.faults]


def test_a_settings_file_s_faults_come_together_in_plain_words():
    plan = {
        "area": "a.csv",
        "survey": {"fil": "b.csv", "file": "b.csv", "method": "best"},
        "conditions": [],
        "months": 500,
        "currency": "x" * 21,
        "cartons_per_child": {"gam": 1},
        "scenarios": dict.fromkeys(map(str, range(21)), 0.5),
        "name": 3,
    }
    assert set(faults_of(wasting.plan, plan)) == {
        ("", "there is no key area. Did you mean areas?"),
        ("survey", "there is no key fil. Did you mean file?"),
        ("areas", "this is missing."),
        ("survey.method", "found 'best', expected 'counted' or 'probit'."),
        ("conditions", "it has 0 entries, and needs at least 1."),
        ("months", "found 500, expected at most 120."),
        ("currency", f"found '{'x' * 21}', expected at most 20 characters."),
        ("cartons_per_child.gam", "found 'gam', expected 'sam' or 'mam'."),
        ("scenarios", "it has 21 entries, and the limit is 20."),
        ("name", "found 3, expected text in quotes."),
    }


@pytest.mark.parametrize(
    ("job", "content", "keys"),
    [
        (
            wasting.plan,
            {"areas": areas(), "cost_per_child": {"sam": -1}, "scenarios": {"up": 7}},
            ["cost_per_child.sam", "scenarios.up", "k"],
        ),
        (
            wasting.markov_project,
            {
                "start": {"healthy": 9, "mam": -1, "sam": 1},
                "transitions": {"sam->mum": 0.1, "mam->dead": 4},
                "k": {"mam": 1, "sam": 1},
            },
            ["start.mam", "sam->mum", "mam->dead"],
        ),
        (
            wasting.treatment,
            {"start": {"x": 1}, "parameters": {"y": 1, "z": 1}},
            ["start.x", "", ""],
        ),
        (
            lambda study: wasting.sweep(study, model=lambda a, b: a + b),
            {"vary": {"a": "x", "b": "y"}},
            ["vary.a", "vary.b"],
        ),
    ],
)
def test_faults_in_a_file_s_values_come_together(job, content, keys):
    assert [key for key, _ in faults_of(job, content)] == keys


def test_the_terminal_rounds_an_estimate_only_where_it_has_an_interval():
    rows = {"area": ["a"], "population": 23_000, "prevalence": 0.04, "coverage": 0.5}
    assert "1,196 children for SAM" in wasting.caseload(pd.DataFrame(rows), k=1.6).summary
    limits = {"prevalence_lower": 0.028, "prevalence_upper": 0.057}
    result = wasting.caseload(pd.DataFrame(rows | limits), k=1.6)
    assert result.table["caseload"].iloc[0] == pytest.approx(1196)
    assert "about 1,200 children" in result.summary
    assert re.search(r"total +920 +1,500 +2,400 +1,200 +8\d0 +1,700 +1,200", str(result))


def test_a_notice_keeps_its_kind_when_it_is_joined_or_sent():
    notice = joined(" ", ["", of_kind("short rows", "a.csv: 1 row is short.") + " More."])
    assert kind_of(pickle.loads(pickle.dumps(notice))) == "short rows"
    assert kind_of("a.csv: one.") != kind_of("a.csv: another.")


def test_the_faults_of_several_columns_come_in_one_refusal(write):
    with pytest.raises(InputError) as caught:
        wasting.risk(write("whz,oedema,sex,age_months\n-1,1,0,9\n-2,2,0,9\n0,2,1,9\n"))
    assert len(caught.value.faults) == 2
    assert "column sex is coded 0 and 1" in str(caught.value)
    assert "column oedema makes" in str(caught.value)


def test_a_fault_of_boundaries_names_their_file(write):
    path = write("{}", "a.geojson")
    with pytest.raises(InputError) as caught:
        read_boundaries(path)
    assert caught.value.file == str(path)
