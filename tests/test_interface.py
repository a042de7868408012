"""A program written against a release keeps working. These tests stay for good."""

import json
from pathlib import Path

import pytest

from tests import interface

RELEASES = sorted((Path(__file__).parent / "fixtures").glob("interface-*.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text("utf-8"))


def lost(then, now, place=""):
    """What a release had and this version lacks. Anything may be added."""
    if isinstance(then, dict):
        gone = [f"{place}/{key}" for key in then if key not in now]
        kept = [key for key in then if key in now]
        return gone + [x for key in kept for x in lost(then[key], now[key], f"{place}/{key}")]
    if place.endswith("/positional"):
        return [] if now[: len(then)] == then else [place]
    if isinstance(then, list):
        return [f"{place}/{item}" for item in then if item not in now]
    return [] if then in (now, "required") else [place]  # An argument may become optional.


def test_a_lost_name_a_moved_argument_and_a_changed_default_are_noticed():
    then = {"f": {"positional": ["a", "b"], "defaults": {"b": "1"}}, "g": ["x", "y"], "h": []}
    now = {"f": {"positional": ["b", "a"], "defaults": {"b": "2"}}, "g": ["x", "z"]}
    assert lost(then, now) == ["/h", "/f/positional", "/f/defaults/b", "/g/y"]


def test_every_release_is_recorded():
    assert {"interface-cdf8202", "interface-9ffb194"} <= {path.stem for path in RELEASES}


def test_names_arguments_and_flags_are_kept(released):
    now = interface.calls()
    assert lost({part: released[part] for part in now if part in released}, now) == []
    for name, then in released["functions"].items():
        defaults = now["functions"][name]["defaults"]
        added = [value for key, value in defaults.items() if key not in then["defaults"]]
        assert "required" not in added, name


def test_tables_columns_and_plots_are_kept(released, demo):
    others = interface.run_other_forms(demo.folder)
    now = demo.outputs | {name: interface.outputs(result) for name, result in others.items()}
    assert lost(released["outputs"], now) == []
