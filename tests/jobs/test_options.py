"""An option is declared once. What else holds it, a record or a settings file, agrees with that."""

import ast
import importlib
import inspect
import sys
from collections import defaultdict
from dataclasses import MISSING, fields
from typing import get_args, get_type_hints

import pytest

from wasting.io.files.formats import TableLike
from wasting.io.settings.plan_file import PlanFile, Survey
from wasting.io.settings.toml import Reading
from wasting.jobs import kinds
from wasting.jobs.declare import JOBS, options_of

NOT_OPTIONS = {"back_test", "intervals"}  # only a job that builds on another sets these
# `order` builds on the forecast's settings. Each of the two has options that the other lacks.
NOT_SHARED = {
    "forecast": {"first_month"},
    "order": {"months", "cartons_available", "stock_in_hand", "draws_for", "level"},
}
# A caller gives these in other forms than the job holds them in.
CONVERTED = {"unit_cost", "fixed_cost", "group", "k"}


def records_filled_by(function):
    """Each record that a job fills from its options, and the fields that it gives in other ways."""
    nodes = list(ast.walk(ast.parse(inspect.getsource(sys.modules[function.__module__]))))
    homes = {x.name: n.module for n in nodes if isinstance(n, ast.ImportFrom) for x in n.names}
    for node in nodes:
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "record_of":
            name = node.args[0].id
            yield (
                getattr(importlib.import_module(homes[name]), name),
                {x.arg for x in node.keywords},
            )


def default_of(field):
    return field.default if field.default_factory is MISSING else field.default_factory()


@pytest.mark.parametrize("name", [x for x in JOBS if ".tools." not in JOBS[x].run.__module__])
def test_each_setting_has_the_type_and_the_default_of_its_option(name):
    job = JOBS[name]
    types = get_type_hints(job.run)
    records = list(records_filled_by(job.run))
    assert records or name == "markov rates"
    for record, others in records:
        own_types = get_type_hints(record)
        for field in fields(record):
            if field.name in others | NOT_OPTIONS | CONVERTED:
                continue
            if field.name in NOT_SHARED.get(name, ()) and record.__name__ == "ForecastSettings":
                continue
            own, default = own_types[field.name], job.parameters[field.name].default
            if types[field.name] == kinds.TableLike | None:  # which names no pandas until it runs
                assert own in (types[field.name], TableLike | None), field.name
            elif default_of(field) is MISSING or default_of(field) == default:
                assert own == types[field.name], field.name
            else:  # an option that is not given becomes an empty value
                assert (default, bool(default_of(field))) == (None, False), field.name
                assert own | None == types[field.name], field.name


def test_an_option_that_jobs_share_has_one_default():
    defaults = defaultdict(set)
    for job in JOBS.values():
        for name, parameter in job.parameters.items():
            if name not in ("draws", "models"):  # whose best values differ between jobs
                defaults[name, id(parameter.option)].add(parameter.default)
    assert [name for (name, _), each in defaults.items() if len(each) > 1] == []


@pytest.mark.parametrize(
    ("section", "key", "job"),
    [
        (Reading, "decimal", "caseload"),
        (Reading, "subtotals", "caseload"),
        (Survey, "definition", "prevalence"),
        (Survey, "method", "prevalence"),
    ],
)
def test_a_settings_file_has_the_choices_of_the_option(section, key, job):
    field, parameter = section.model_fields[key], JOBS[job].parameters[key]
    words = [word for x in get_args(field.annotation) for word in get_args(x) or [x]]
    assert {x for x in words if isinstance(x, str)} == set(parameter.option.kind.choices)
    assert parameter.default in (None, field.default)


@pytest.mark.parametrize("months", [0, 0.09, 0.1, 120, 121])
def test_a_plan_has_the_months_of_a_caseload(months):
    def refuses(read):
        try:
            read()
        except ValueError:
            return True
        return False

    assert PlanFile(areas="").months == options_of("caseload", {})["months"]
    assert refuses(lambda: PlanFile(areas="", months=months)) == refuses(
        lambda: options_of("caseload", {"months": months})
    )
