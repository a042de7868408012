"""An option's kind, bounds, choices and group are data, and parsing obeys that data."""

import inspect
import math

import numpy as np
import pandas as pd
import pytest

from wasting.jobs import kinds
from wasting.jobs.declare import JOBS, OptionGroup

PARAMETERS = {
    f"{name} {parameter.flag}": parameter
    for name, job in JOBS.items()
    for parameter in job.parameters.values()
}
# Jobs share many kinds, so each is tested once, under the name of one option that has it.
KINDS = {parameter.option.kind: name for name, parameter in PARAMETERS.items()}
BOUNDED = [pytest.param(kind, id=name) for kind, name in KINDS.items() if kind.bounds]
WITH_CHOICES = [pytest.param(kind, id=name) for kind, name in KINDS.items() if kind.choices]


def holding(kind, item):
    """A value of the kind's own shape, in which every number or word is `item`."""
    if isinstance(kind, kinds.Named):
        return {"name": holding(kind.item, item)}
    if isinstance(kind, kinds.ListOf):
        return (holding(kind.item, item),) * (kind.count or 1)
    return item


def test_every_option_has_a_kind_a_group_and_help():
    for name, parameter in PARAMETERS.items():
        option = parameter.option
        assert isinstance(option.kind, kinds.Kind), name
        assert isinstance(option.group, OptionGroup), name
        assert option.help, name
        assert (option.metavar is None) == isinstance(option.kind, kinds.Switch), name


def test_every_default_is_a_value_of_its_kind():
    for name, parameter in PARAMETERS.items():
        kind, default = parameter.option.kind, parameter.default
        given = default is not None and default is not inspect.Parameter.empty
        if given and (kind.bounds or kind.choices):
            assert kind.parse(default) == default, name


@pytest.mark.parametrize("kind", BOUNDED)
def test_a_number_is_taken_at_each_bound_and_refused_past_it(kind):
    low, high = kind.bounds
    assert low < high
    for edge in (low, high):
        assert kind.parse(holding(kind, edge)) == holding(kind, edge)
        assert kind.parse(holding(kind, str(edge))) == holding(kind, edge)
    # A step of 2, because a float can't tell 2**53 + 1 from 2**53, the greatest seed.
    outside = [math.nextafter(low, -math.inf), math.nextafter(high, math.inf), low - 1, high + 2]
    for value in (*outside, math.nan, math.inf, True, "many"):
        with pytest.raises(ValueError, match="number from"):
            kind.parse(holding(kind, value))


@pytest.mark.parametrize("kind", WITH_CHOICES)
def test_each_choice_is_taken_in_any_case_and_nothing_else_is(kind):
    for word in kind.choices:
        assert kind.parse(holding(kind, word)) == holding(kind, word)
        assert kind.parse(holding(kind, word.upper())) == holding(kind, word)
    for value in (kind.choices[0] + "x", "", 1):
        with pytest.raises(ValueError, match=f"one of {', '.join(kind.choices)}"):
            kind.parse(holding(kind, value))


@pytest.mark.parametrize(
    ("kind", "given", "parsed"),
    [
        (kinds.Number(1, 10, whole=True), "1e1", 10),
        (kinds.Share(), "0%", 0.0),
        (kinds.Share(), " 40% ", 0.4),
        (kinds.Share(), "100%", 1.0),
        (kinds.Switch(), np.True_, True),
        (kinds.Text(), " Sheet 1 ", "Sheet 1"),
        (kinds.Text(or_number=True), 1, "1"),
        (kinds.NAMES, ["a,b", "a"], ("a", "b")),
        (kinds.ListOf(kinds.WHZ, count=2), "-3,-3", (-3.0, -3.0)),
        (kinds.Named(kinds.AnyText(), "A=B"), ["a=b=c", "d="], {"a": "b=c", "d": ""}),
        (kinds.TableFiles(), "a.csv", ("a.csv",)),
        (kinds.TomlAndTableFiles(), [{"a": 1}, "b.csv"], ({"a": 1}, "b.csv")),
    ],
)
def test_text_and_python_values_are_parsed(kind, given, parsed):
    assert kind.parse(given) == parsed
    assert type(kind.parse(given)) is type(parsed)


@pytest.mark.parametrize(
    ("kind", "given", "expected"),
    [
        (kinds.Number(1, 10, whole=True), 1.5, "a whole number from 1 to 10"),
        (kinds.Share(), "100.1%", "from 0 to 100"),
        (kinds.Share(), "-0.1%", "from 0 to 100"),
        (kinds.Share(), 40, "0.4 or 40%"),
        (kinds.Choice(("who", "smart")), "smrt", "Did you mean smart"),
        (kinds.Switch(), "yes", "True or False"),
        (kinds.Text(), " ", "some text"),
        (kinds.Text(), 1, "some text"),
        (kinds.ListOf(kinds.WHZ, count=2), "-3", "2 values"),
        (kinds.ListOf(kinds.WHZ, count=2), "-3,5,-1", "2 values"),
        (kinds.Named(kinds.AnyText(), "A=B"), "a", "A=B"),
        (kinds.Named(kinds.AnyText(), "A=B"), "=b", "A=B"),
        (kinds.Named(kinds.AnyText(), "A=B"), ["a=b", "a=c"], "each name once"),
        (kinds.PathName(), "", "a path"),
        (kinds.TableFile(), 1, "a path or a pandas DataFrame"),
        (kinds.TableFiles(), [], "a list of them"),
        (kinds.TomlFile(), pd.DataFrame(), "a TOML file"),
    ],
)
def test_a_refusal_says_what_was_expected(kind, given, expected):
    with pytest.raises(ValueError, match=expected):
        kind.parse(given)


def test_a_file_s_name_keeps_its_comma_and_a_pattern_is_expanded(write, tmp_path):
    paths = [str(write("", name)) for name in ("a,b.csv", "c.csv")]
    assert kinds.ListOf(kinds.PathName()).parse(paths[0]) == (paths[0],)
    assert kinds.TableFiles().parse(str(tmp_path / "*.csv")) == tuple(paths)
