"""P-codes, and maps of a plan and a forecast."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import wasting
from tests.boundaries import as_geopackage, collection, districts, feature, in_a_row, square
from tests.plans import areas
from wasting.io.places.boundaries.reader import Boundaries
from wasting.io.places.boundaries.shapes import Layer, Shape
from wasting.io.places.identity import Place
from wasting.io.places.matching import Outcome
from wasting.io.schema import ReadOptions
from wasting.jobs.planning.forecast.read import read_forecast
from wasting.jobs.planning.forecast.settings import ForecastSettings
from wasting.jobs.planning.maps.area_map import AreaMap
from wasting.jobs.planning.maps.layers import best_layer
from wasting.report.plots.pictures.maps import rings_of


def matched(places, *properties):
    shapes = [Shape(each, [[np.array(square(n))]]) for n, each in enumerate(properties)]
    return best_layer(Boundaries("a.geojson", [Layer("", shapes)], []), places)


def match(places, *properties):
    """By each area, the numbers of its shapes, or else why it has none."""
    best = matched(places, *properties)
    return {
        place.label: outcome
        if known is None
        else [shape.polygons[0][0][0, 0] for shape in best.shapes[known]]
        for place, (outcome, known) in zip(places, best.matching.matches, strict=True)
    }


def coded(**names):
    return [{"PCODE": code, "NAME": name} for code, name in names.items()]


def in_regions(*pairs, **headings):
    return [each["properties"] for each in districts(*pairs, **headings)]


def test_a_p_code_finds_a_renamed_area_and_names_match_in_any_spelling():
    places = [Place("A", "ml02"), Place("SEGOU-ville"), Place("B", "ML99"), Place("Nowhere")]
    shapes = coded(ML01="C", ML02="Renamed", ML03="Ségou Ville", ML04="B")
    assert list(match(places, *shapes).values()) == [[1], [2], [3], Outcome.ABSENT]


def test_a_p_code_is_not_trusted_over_two_names_that_contradict_it():
    places = [Place("Kayes", "ML02"), Place("Mopti", "ML01")]
    assert match(places, *coded(ML01="Kayes", ML02="Mopti")) == {"Kayes": [0], "Mopti": [1]}


def test_codes_keep_their_dots_and_may_be_saved_as_numbers():
    places = [Place("x", "NGA.11.1_1"), Place("y", "NGA.1.11_1"), Place("z", "101.0")]
    shapes = ({"GID_2": code} for code in ("NGA.1.11_1", "NGA.11.1_1", "101"))
    assert match(places, *shapes) == {"x": [1], "y": [0], "z": [2]}


def test_namesakes_are_told_apart_by_region_and_are_never_guessed():
    shapes = in_regions("Nile Salam", "Darfur Salam", "Nile Kosti", "Darfur Nile", "Nile Nile")
    places = [Place("Salam", None, "Darfur", "Darfur"), Place("Kosti"), Place("Nile", None, "Nile")]
    assert match(places, *shapes) == {"Salam (Darfur)": [1], "Kosti": [2], "Nile": [4]}
    places[:2] = map(Place, ["Salam", "KOSTI", "kosti"])
    unmatched = [Outcome.SEVERAL, Outcome.SHARED, Outcome.SHARED]
    assert list(match(places, *shapes).values()) == [*unmatched, [4]]
    assert match([Place("Nile"), Place("Darfur")], *shapes) == {"Nile": [0, 2, 4], "Darfur": [1, 3]}


def test_the_only_namesake_is_not_taken_from_another_region():
    places = [Place("Salam", region="Darfur"), Place("Kosti", region="Nile")]
    shapes = in_regions("Nile Salam", "Nile Kosti", "Darfur Kutum")
    assert match(places, *shapes) == {"Salam": Outcome.OTHER_REGION, "Kosti": [1]}


def test_a_numeric_code_is_not_matched_to_a_row_s_number():
    places, shapes = [Place("x", "1"), Place("y", "2")], [{"FID": "1"}, {"FID": "2"}]
    with pytest.raises(wasting.InputError, match="no area could be matched"):
        match(places, *shapes)
    assert match(places, shapes[0] | {"CODE": "2"}, shapes[1]) == {"x": Outcome.ABSENT, "y": [0]}


STATES = coded(SD01="Kassala", SD02="Sennar", SD03="Darfur", SD04="Nile", SD05="Kordofan")


@pytest.mark.parametrize(
    "places",
    [
        [Place(x, region=y) for x, y in [["Kassala"] * 2, ["Sennar"] * 2, ["Aroma", "Kassala"]]],
        [Place("Kassala", "SD01001"), Place("Aroma", "SD01002"), Place("Suki", "SD02001")],
        list(map(Place, ["Kassala", "Aroma", "Suki", "Kutum"])),
        [Place("Aroma", region="Kassala"), Place("Suki", region="Sennar")],
    ],
    ids=["regions", "codes", "names alone", "no namesake"],
)
def test_boundaries_of_regions_are_refused_for_districts(places):
    with pytest.raises(wasting.InputError, match=r"regions.* at the level of your areas"):
        match(places, *STATES)


def test_boundaries_of_the_right_level_are_kept_though_few_areas_match():
    misspelt = list(map(Place, ["Kassala", "Senar", "Darfour", "Kordufan"]))
    assert matched(misspelt, *STATES).areas_found == 1
    whole_country = list(map(Place, ["Kassala", "Aroma", "Suki", "Kutum", "Kosti"]))
    assert matched(whole_country, *in_regions("Kassala Kassala", "Kassala Aroma")).areas_found == 2


def test_the_layer_that_fits_is_chosen_and_a_larger_one_gives_the_regions(write):
    states = [feature({"name": x}, square(2 * n, 0, 2)) for n, x in enumerate(["Nile", "Darfur"])]
    localities = districts("? Salam", "? Kosti", "? Kutum", "? Salam")
    path = write(as_geopackage({"adm2": localities, "adm1": states}), "a.gpkg")
    places = [Place("Salam", region="Darfur"), Place("Kosti", region="Nile")]
    area_map = AreaMap(path, places)
    plot = area_map.plot("", "", {})
    (salam,), (kosti,) = map(rings_of, plot.outlines)
    assert salam[:, 0].min() > kosti[:, 0].max()
    nile, darfur = rings_of(plot.borders)
    assert nile[:, 0].max() == darfur[:, 0].min() == kosti[:, 0].max()
    (how,) = area_map.described_in(wasting.Result(summary="", table=pd.DataFrame())).assumptions
    assert "the layer adm2" in how
    assert "name of the larger layer adm1" in how
    assert len(AreaMap(path, [Place("Nile"), Place("Darfur")]).plot("", "", {}).outlines) == 2


def test_regions_borders_come_from_the_shapes_or_else_from_the_areas(write):
    def widths(path, *places):
        plot = AreaMap(path, places).plot("", "", {})
        side = np.ptp(rings_of(plot.outlines[0])[0][:, 0])
        return [round(np.ptp(ring[:, 0]) / side) for ring in rings_of(plot.borders)]

    with_regions = write(collection(*districts("W a", "W b", "E c")), "a.geojson")
    assert widths(with_regions, *map(Place, "abc")) == [2, 1]
    without = write(in_a_row(*({"name": name} for name in "abc")), "b.geojson")
    assert widths(without, *map(Place, "abc", [None] * 3, "WEE")) == [1, 2]
    assert widths(without, *map(Place, "abc")) == []


def test_sudan_s_localities_are_found_in_its_geopackage(shared):
    reports = shared / "programmes" / "sudan-monthly.csv"
    places = read_forecast(reports, ForecastSettings(), ReadOptions()).places
    area_map = AreaMap(shared / "boundaries" / "sudan.gpkg", places)
    plot = area_map.plot("", "", {})
    assert (len(plot.labels), len(places)) == (180, 182)
    assert len(rings_of(plot.borders)) >= 18
    result = area_map.described_in(wasting.Result(summary="", table=pd.DataFrame()))
    nearest = result.tables["unmatched"].query("kind == 'area'")["nearest_name"]
    assert nearest.notna().tolist() == [True, True]
    assert all(f"the nearest name is {name}" in " ".join(result.notices) for name in nearest)


def test_the_libraries_of_geometry_are_imported_only_for_a_map():
    code = (
        "import sys, wasting.jobs.planning.maps.area_map, wasting.report.forms.html;"
        "assert not {'shapely', 'shapefile'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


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
