"""The table of limits in docs/inputs.md says what the code does."""

import re
from pathlib import Path

from wasting.io import limits
from wasting.io.cohorts.series import MAX_DAYS, MAX_VISITS
from wasting.io.settings import toml, treatment_file
from wasting.io.settings.markov_file import MarkovFile
from wasting.io.settings.plan_file import PlanFile
from wasting.io.settings.sweep_file import MAX_POINTS, SweepFile
from wasting.io.tables.groups import MAX_GROUPS
from wasting.jobs.declare import JOBS
from wasting.jobs.options import MAX_DRAWS
from wasting.jobs.sweeps.read import MAX_PARTS
from wasting.jobs.treatment.read import MAX_BANDS, MAX_CELLS
from wasting.jobs.treatment.scenarios import MAX_SCENARIOS
from wasting.terms import MAX_MARKOV_MONTHS

RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
UNITS = {"": 1, " MiB": 2**20, " GiB": 2**30}


def numbers_in(cell):
    found = re.findall(f"([0-9][0-9,]*)([{RAISED}]*)( [MG]iB)?", cell)
    digits = str.maketrans(RAISED, "0123456789")
    return [
        int(base.replace(",", "")) ** int(power.translate(digits) or 1) * UNITS[unit]
        for base, power, unit in found
    ]


def documented():
    page = (Path(__file__).parents[1] / "docs/inputs.md").read_text("utf-8")
    section = page.partition("\n## Limits\n")[2].partition("\n#")[0]
    return dict(re.findall(r"(?m)^\| `?(.+?)`? \| (.+) \|$", section)[1:])


def of_option(job, name):
    return JOBS[job].parameters[name].option.kind.high


def of_key(file, key):
    (most,) = re.findall(r"(?:max_length|le)=(\d+)", repr(file.model_fields[key]))
    return int(most)


def test_the_table_of_limits_is_the_code_s():
    in_markov = (of_key(MarkovFile, x) for x in ("states", "transitions", "surveys", "scenarios"))
    assert {what: numbers_in(cell) for what, cell in documented().items()} == {
        "A file, or what it unpacks to": [limits.MAX_BYTES],
        "Rows": [limits.MAX_ROWS],
        "Cells in a sheet": [limits.MAX_SHEET_CELLS],
        "Rows searched for the header": [limits.HEADER_SEARCH_ROWS],
        "--by` groups": [MAX_GROUPS],
        "--draws": [MAX_DRAWS, treatment_file.MAX_DRAWS],
        "A TOML file": [toml.MAX_BYTES],
        "k-factor": [of_option("k-factor", "replicates")],
        "duration": [MAX_VISITS, MAX_DAYS, of_option("duration", "runs")],
        "markov": [MAX_MARKOV_MONTHS, *in_markov],
        "treatment": [MAX_SCENARIOS, MAX_BANDS, MAX_CELLS, of_option("treatment", "children")],
        "sweep": [MAX_POINTS, MAX_PARTS, of_key(SweepFile, "draws"), 32],
        "plan": [of_key(PlanFile, "scenarios"), of_key(PlanFile, "k_sources")],
    }


def test_every_job_takes_as_many_draws_as_the_table_says():
    cell = documented()["--draws"]
    usual, fewer = numbers_in(cell)
    for name, job in JOBS.items():
        if "draws" in job.parameters and not job.parameters["draws"].positional:
            assert of_option(name, "draws") == (fewer if f"`{name}`" in cell else usual), name
