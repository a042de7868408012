"""P-codes, and maps of a plan and a forecast."""

import numpy as np
import pandas as pd
import pytest

import wasting
from tests.boundaries import collection, feature, in_a_row, square
from tests.plans import areas
from wasting.io.places.boundaries import Shape
from wasting.io.schema import ReadOptions
from wasting.jobs.planning.forecast.read import ForecastSettings, read_forecast
from wasting.jobs.planning.maps import matching
from wasting.jobs.planning.maps.area_map import AreaMap
from wasting.jobs.planning.maps.matching import Place
from wasting.report.plots.pictures.maps import rings_of


def match(places, *properties):
    return matching.match(places, [Shape(each, []) for each in properties])


def test_a_p_code_outranks_a_name_and_names_match_in_any_spelling():
    places = [Place("A", "ml02"), Place("SEGOU-ville"), Place("B", "ML99"), Place("Nowhere")]
    names = {"ML01": "A", "ML02": "Renamed", "ML03": "Ségou Ville", "ML04": "B"}
    matched = match(places, *({"PCODE": code, "NAME": name} for code, name in names.items()))
    assert matched.shapes == {"A": [1], "SEGOU-ville": [2], "B": [3]}
    assert matched.by_name == {"SEGOU-ville", "B"}
    assert matched.problems == {"Nowhere": matching.NO_SHAPE}


def test_namesakes_are_told_apart_by_region_and_are_never_guessed():
    pairs = ["Nile Salam", "Darfur Salam", "Nile Kosti", "Darfur Nile", "Nile Nile"]
    shapes = [dict(zip(("ADM1", "ADM2"), pair.split(), strict=True)) for pair in pairs]
    places = [Place("Salam (Darfur)", region="Darfur"), Place("Kosti"), Place("Nile", None, "Nile")]
    assert match(places, *shapes).shapes == {"Salam (Darfur)": [1], "Kosti": [2], "Nile": [4]}
    assert match(list(map(Place, ["Salam", "Kosti", "kosti"])), *shapes).problems == {
        "Salam": matching.SEVERAL_SHAPES,
        "Kosti": matching.SHAPE_SHARED,
        "kosti": matching.SHAPE_SHARED,
    }
    states = match([Place("Nile"), Place("Darfur")], *shapes)
    assert states.shapes == {"Nile": [0, 2, 4], "Darfur": [1, 3]}


def test_a_numeric_code_is_not_matched_to_a_row_s_number():
    places, shapes = [Place("x", "1"), Place("y", "2")], [{"FID": "1"}, {"FID": "2"}]
    assert match(places, *shapes).shapes == {}
    assert match(places, shapes[0] | {"CODE": "2"}, shapes[1]).shapes == {"y": [0]}


def outlines(write, *features):
    places = [Place(each["properties"]["name"]) for each in features]
    plot = AreaMap(write(collection(*features), "a.geojson"), places).plot("", "", {})
    return [rings_of(outline) for outline in plot.outlines]


def signed_area(ring):
    (x, y), (next_x, next_y) = ring.T, np.roll(ring, -1, axis=0).T
    return (x * next_y - y * next_x).sum() / 2


def test_outlines_keep_their_shape_holes_and_smallest_areas_with_north_up(write):
    detailed = [[x, 59.0] for x in np.linspace(0, 2, 5000)] + square(0, 59, 2)[2:]
    (outer, hole), (speck,) = outlines(
        write,
        feature({"name": "a"}, detailed, square(0.5, 59.5)),
        feature({"name": "b"}, square(1, 60.9, 1e-5)),
    )
    width, height = np.ptp(outer, axis=0)
    assert (len(outer), width / height) == (4, pytest.approx(np.cos(np.radians(60)), abs=0.005))
    assert signed_area(hole) / signed_area(outer) == pytest.approx(-1 / 4, abs=0.005)
    assert signed_area(speck) > 0
    assert speck[:, 1].max() < hole[:, 1].min()


def test_areas_across_the_180th_meridian_are_neighbours(write):
    shapes = feature({"name": "w"}, square(179)), feature({"name": "e"}, square(-180))
    (west,), (east,) = outlines(write, *shapes)
    assert west[:, 0].max() == east[:, 0].min() == 350


@pytest.mark.parametrize("header", ["P-code", "ADM2_PCODE", "admin2Pcode", "District pcode"])
def test_p_codes_reach_a_caseload_under_their_usual_headers(header):
    rows = areas(2, ADM1_PCODE="SD01", **{header: ["SD01001", None]})
    table = wasting.caseload(rows, k=2, draws=100).table
    assert list(table)[:2] == ["area", "pcode"]
    assert table["pcode"].fillna("").tolist() == ["SD01001", "", ""]


def test_namesakes_keep_their_own_codes_in_a_caseload():
    rows = areas(2, area="Salam", state=["a", "b"], pcode=["A1", "B1"])
    table = wasting.caseload(rows, k=2, by="state", draws=100).table.dropna(subset="pcode")
    assert table[["state", "pcode"]].to_numpy().tolist() == [["a", "A1"], ["b", "B1"]]


def test_an_area_whose_reports_have_two_codes_gets_neither():
    rows = {"area": list("aabb"), "month": [1, 2] * 2, "admissions": 5, "pcode": list("PQRR")}
    inputs = read_forecast(pd.DataFrame(rows), ForecastSettings(), ReadOptions())
    assert inputs.places == [Place("a"), Place("b", "R")]
    assert "a has more than one p-code" in " ".join(inputs.table.notices)


def test_a_larger_place_s_code_is_not_given_to_its_areas():
    result = wasting.caseload(areas(2, ADM1_PCODE="SD01"), k=2, draws=100)
    assert "pcode" not in result.table
    assert "d0 shares its p-code with another area" in " ".join(result.notices)


def test_a_plan_s_map_has_each_area_s_figure_and_lists_what_did_not_match(write):
    rows = areas(3, pcode=["X1", "X2", "X3"], population=[1e5, 2e5, 3e5])
    shapes = [{"code": code, "name": name} for code, name in (["X2", "a"], ["X1", "b"])]
    path = write(in_a_row(*shapes, {"code": "X9", "name": "Lake"}), "a.geojson")
    result = wasting.plan({"areas": rows, "k": 2}, boundaries=path, draws=100)
    plot = result.plots["map"]
    assert dict(zip(plot.labels, plot.values, strict=True)) == pytest.approx(
        {"d0": 3000, "d1": 6000}
    )
    first, second = (rings_of(outline)[0][:, 0] for outline in plot.outlines)
    assert second.max() == first.min()
    assert "1 of 3 areas" in plot.caption
    unmatched = result.tables["unmatched"]
    assert unmatched[["kind", "pcode"]].to_numpy().tolist() == [["area", "X3"], ["shape", "X9"]]
    assert f"could not be matched to a shape in {path}: d2" in " ".join(result.notices)
    for table in (result.table, result.tables["inputs"]):
        assert list(table["pcode"][:3]) == ["X1", "X2", "X3"]
    assert result.table["caseload"].iloc[-1] == pytest.approx(18_000)
    assert str(path) in result.inputs
    with pytest.raises(wasting.InputError, match=r"areas are d0, d1\. .* has code = X2, name = a"):
        wasting.plan({"areas": areas(2), "k": 2}, boundaries=path)


def test_a_forecast_carries_p_codes_to_its_tables_its_map_and_a_plan(write):
    months = pd.period_range("2021-01", periods=30, freq="M").astype(str)
    index = pd.MultiIndex.from_product([["Old name", "d0"], months], names=["area", "month"])
    reports = pd.DataFrame({"admissions": np.repeat([300, 100], 30)}, index).reset_index()
    reports["ADM2_PCODE"] = np.repeat([None, "X0", "X1"], [5, 25, 30])
    path = write(in_a_row({"code": "X1"}, {"code": "X0"}), "a.geojson")
    result = wasting.forecast(reports, boundaries=path, cartons_available=100)
    for table in (result.table, *map(result.named_table, ("totals", "quarters", "stock"))):
        assert dict(table[["area", "pcode"]].dropna().to_numpy()) == {"Old name": "X0", "d0": "X1"}
    plot = result.plots["map"]
    assert dict(zip(plot.labels, plot.values, strict=True)) == pytest.approx(
        {"Old name": 3600, "d0": 1200}, rel=0.05
    )
    plan = wasting.plan({"areas": areas(2, pcode=["X0", "X1"]), "reports": reports}, draws=2000)
    assert list(plan.table["caseload"][:2]) == pytest.approx([3600, 1200], rel=0.05)
