import io
import json
import re
import shlex
import subprocess
import sys

import pytest

import wasting
from wasting.cli import main
from wasting.jobs.declare import JOBS, JobGroup
from wasting.published.examples import EXAMPLES

STUDIES = "study,ratio,se\na,2,0.5\nb,3,0.4\n"


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_runs_by_the_command_that_it_prints(cli, tmp_path, name):
    printed = cli("example", name, tmp_path / "a folder").out
    if name == "sweep":  # its page in the manual runs it whole
        study = tmp_path / "a folder" / "study.toml"
        study.write_text(study.read_text("utf-8").replace("8192", "64"), "utf-8")
    command = next(line for line in printed.splitlines() if line.startswith("  wasting "))
    run = cli(*shlex.split(command)[1:])
    assert run.code == 0
    assert max(len(line) for line in run.out.splitlines() if str(tmp_path) not in line) <= 80


def test_an_edited_example_is_not_overwritten(cli, tmp_path):
    cli("example", "pool", tmp_path)
    edited = next(tmp_path.iterdir())
    edited.write_text("mine")
    assert cli("example", "pool", tmp_path).code == 2
    assert edited.read_text() == "mine"


def test_the_command_and_the_function_agree_and_the_recorded_command_repeats_the_run(cli):
    result = wasting.ratio(whz=(-3.5, -0.5), family="probit", draws=100, seed=7)
    run = cli(
        "ratio", "--whz", "-3.5,-0.5", "--family=probit", "--draws=100", "--seed=7", "--format=csv"
    )
    assert run.frame.to_dict() == result.table.to_dict()
    again = json.loads(cli(*shlex.split(result.command)[1:], "--format=json").out)
    assert (again["table"], again["seed"]) == (result.table.to_dict("records"), 7)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["rsik"], "Did you mean risk?"),
        (["risk", "a.csv", "--drwas=5"], "Did you mean --draws?"),
        (["risk"], "required: CHILDREN"),
        (["risk", "a.csv"], "a.csv does not exist"),
        (["risk", "a.csv", "--gain", "ngo=1"], "--gain: found"),
        (["risk", "a.csv", "--flags", "smrt"], "Did you mean smart?"),
        (["ratio", "--whz=-3,-1", "--out", "a.docx"], "must end in one of"),
        (["ratio", "--whz=-3,-1", "--out", "nowhere/a.csv"], "does not exist"),
    ],
)
def test_bad_input_exits_2_with_the_cause_and_no_traceback(cli, words, message):
    run = cli(*words)
    assert (run.code, run.out) == (2, "")
    assert message in run.err
    assert "Traceback" not in run.err


def test_debug_shows_the_traceback(cli):
    with pytest.raises(wasting.InputError):
        cli("risk", "a.csv", "--debug")


def test_output_never_replaces_an_input(cli, write):
    path = write(STUDIES)
    assert cli("pool", path, "--out", path).code == 2
    with pytest.raises(wasting.InputError, match="is an input"):
        wasting.pool(path).save(path)
    assert path.read_text() == STUDIES


def test_notices_go_to_standard_error_unless_quiet(cli, write):
    path = write(STUDIES + "Total,2.5,0.3\n")
    assert "1 row (total row)" in cli("pool", path).err
    assert cli("pool", path, "--quiet").err == ""
    assert cli("pool", path, "--table=excluded", "--format=csv").frame["row"].tolist() == [4]


@pytest.mark.parametrize("name", JOBS)
def test_every_job_has_help_and_a_function(cli, capsys, name):
    with pytest.raises(SystemExit, match="0"):
        cli(*name.split(), "--help")
    assert "--format" in capsys.readouterr().out
    assert callable(getattr(wasting, re.sub("[- ]", "_", name)))


def test_help_does_not_wait_for_pandas_or_numpy():
    script = """
import contextlib, sys
from wasting.cli import JOBS, main
for words in ["", *JOBS]:
    with contextlib.suppress(SystemExit):
        main([*words.split(), "--help"])
sys.exit(" ".join({"pandas", "numpy", "jax"} & set(sys.modules)) or 0)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.count("usage: wasting") == len(JOBS) + 1


def test_help_and_pooling_do_not_import_jax(write):
    script = (
        "import sys; from wasting.cli import main; main(['--help']); main(['pool', sys.argv[1]]);"
        "sys.exit('jax' in sys.modules or 'matplotlib' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script, write(STUDIES)], capture_output=True, text=True
    )
    assert done.returncode == 0
    assert "pooled" in done.stdout


def test_help_lists_planning_first_and_each_job_once_under_its_group(cli):
    listed = {}
    for block in cli("--help").out.split("\n\n"):
        heading, *lines = block.splitlines()
        names = [line[:22].strip() for line in lines if line[:22].strip()]
        if names:
            listed[heading] = names
    assert next(iter(listed)) == "Planning"
    assert list(listed) == [group.value for group in JobGroup]
    for group in JobGroup:
        members = [name for name, job in JOBS.items() if job.group is group]
        assert listed[group.value] == sorted(members)


def run_in_encoding(monkeypatch, encoding, *words):
    """With strict streams, as when output is redirected on Windows."""
    out, err = (io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", out)
        patch.setattr(sys, "stderr", err)
        try:
            code = main([str(word) for word in words])
        except SystemExit as stop:
            code = stop.code
    return code, out.buffer.getvalue(), err.buffer.getvalue()


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "cp932", "ascii"])
def test_all_help_is_readable_in_a_legacy_encoding(monkeypatch, encoding):
    for name in ["", "markov", *JOBS]:
        code, out, _ = run_in_encoding(monkeypatch, encoding, *name.split(), "--help")
        _, whole, _ = run_in_encoding(monkeypatch, "utf-8", *name.split(), "--help")
        assert (code, out.decode(encoding).count("?")) == (0, whole.count(b"?")), name


def test_answers_notices_and_errors_survive_a_legacy_encoding(monkeypatch, write):
    path = write("study,ratio,se\nSégou μ,2,0.5\nصنعاء,3,0.4\nTotal,2,1\n", "北.csv")
    code, out, err = run_in_encoding(monkeypatch, "cp1252", "pool", path)
    assert code == 0
    assert "Ségou mu" in out.decode("cp1252")
    assert b"?????" in out
    assert b"PYTHONIOENCODING=utf-8" in err
    assert rb"\u5317.csv" in err
    assert (
        "صنعاء" in run_in_encoding(monkeypatch, "ascii", "pool", path, "--format=csv")[1].decode()
    )
    code, _, err = run_in_encoding(monkeypatch, "ascii", "pool", "é北.csv")
    assert (code, err.strip()) == (2, rb"Error: e\u5317.csv does not exist.")
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert "Segou mu" in repr(wasting.pool(path))
