"""`risk` on a folder of downloads: which files are read, and what each survey is called."""

import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_allclose

import wasting
from tests import oracles
from wasting import InputError
from wasting.io.surveys.children import ChildOptions
from wasting.io.surveys.sets.countries import named_in
from wasting.io.surveys.sets.reading import read_surveys


def dhs(children, code, year, month=6, *, members=True):
    home, child, sex = ("hv", "hc", "hc27") if members else ("v", "hw", "b4")
    return pd.DataFrame(
        {
            f"{home}000": code,
            f"{home}005": (children["sample_weight"] * 1e6).round(),
            f"{home}006": month,
            f"{home}007": year,
            f"{child}1": children["age_months"],
            sex: children["sex"],
            f"{child}72": (children["whz"] * 100).round(),
        }
    )


def mics(children, year, month=6):
    names = {"whz": "WHZ2", "age_months": "CAGE", "sex": "HL4", "sample_weight": "chweight"}
    return children[[*names]].rename(columns=names).assign(UF7M=month, UF7Y=year)


def kids(seed, count=300):
    return oracles.survey(count, seed)


def read(*tables, **options):
    return read_surveys(
        tables, ChildOptions(), **{"by": (), "design": False, "batch": True} | options
    )


def downloads(folder):
    for name in ("dhs/NIPR61DT", "Chad MICS6 Datasets", "Nepal MICS6 Datasets", ".git"):
        (folder / name).mkdir(parents=True)
    niger = folder / "dhs/NIPR61DT/NIPR61FL.DTA"
    dhs(kids(1), "NI6", 2012).to_stata(niger)
    for suffix in (".DO", ".MAP", ".DOC"):
        niger.with_suffix(suffix).write_text("notes")
    with zipfile.ZipFile(folder / "dhs/NIPR61DT.ZIP", "w") as archive:
        archive.write(niger, niger.name)
    dhs(kids(1)[:250], "NI6", 2012, members=False).to_stata(folder / "dhs/NIKR61FL.DTA")
    (folder / "dhs/NIIR61FL.DTA").write_text("women")
    dhs(kids(2), "ET7", 2008, members=False).to_stata(folder / "dhs/ETKR71FL.DTA")
    (folder / "dhs/MLPR7AFL.DTA").write_bytes(niger.read_bytes()[:4000])
    for seed, name, year in ((3, "Chad", 2019), (4, "Nepal", 2076)):
        place = folder / f"{name} MICS6 Datasets"
        pyreadstat.write_sav(mics(kids(seed), year, 3), str(place / "ch.sav"))
        pyreadstat.write_sav(pd.DataFrame({"HL4": [1, 2]}), str(place / "hl.sav"))
    kids(5).assign(country="Tchad", year=2021).to_csv(folder / "smart.csv")
    kids(5)[20:].to_csv(folder / "smart cleaned.csv")
    kids(6).drop(columns="sex").to_csv(folder / "no sex.csv")
    kids(7).to_csv(folder / ".hidden.csv")
    (folder / "readme.txt").write_text("Downloaded on Monday.\nDo not share.\n")
    (folder / "link.csv").symlink_to(folder / "smart.csv")
    (folder / "dhs/loop").symlink_to(folder)
    return folder


def test_each_survey_of_a_download_folder_counts_once_and_each_file_is_accounted_for(tmp_path, cli):
    folder = downloads(tmp_path / "downloads")
    earlier = wasting.risk([kids(1), kids(2)], draws=50)
    for name in ("earlier.csv", "earlier.xlsx", "earlier.json"):
        earlier.save(folder / name)
    result = wasting.risk(folder, draws=50)

    surveys = result.tables["surveys"].fillna({"country": "", "year": ""}).set_index("survey")
    assert surveys[["country", "year", "children", "weight"]].T.to_dict("list") == {
        "Chad MICS6 Datasets/ch.sav": ["Chad", "2019", 300, 0.2],
        "ET7": ["Ethiopia", "2016", 300, 0.2],
        "MLPR7AFL": ["", "", 0, 0],
        "NI6": ["Niger", "2012", 300, 0.2],
        "link": ["Chad", "2021", 300, 0.2],
        "Nepal MICS6 Datasets/ch.sav": ["Nepal", "2019", 300, 0.2],
        "no sex": ["", "", 0, 0],
    }
    assert "NIPR61" in surveys.loc["NI6", "file"]
    files = result.tables["files"]
    on_disk = {f"downloads/{x.relative_to(folder)}" for x in folder.rglob("*") if not x.is_dir()}
    assert set(files["file"]) == on_disk | {"downloads/.git", "downloads/dhs/loop"}
    assert files["outcome"].value_counts()[["read", "failed"]].tolist() == [5, 2]

    table = result.table
    failed = table[table["status"] != "ok"]
    assert failed["survey"].tolist() == ["MLPR7AFL", "no sex"]
    assert failed["status"].iloc[1] == "this file can't be read: it has no column for sex"
    alone = wasting.risk(kids(2), draws=50).table
    assert_allclose(table.query("country == 'Ethiopia'")["ratio"], alone["ratio"], rtol=1e-5)

    for name in ("earlier.csv", "smart cleaned.csv", ".hidden.csv"):
        with pytest.raises(InputError, match="never replaced"):
            result.save(folder / name)
    result.save(folder / "new.html")
    assert str(tmp_path) not in (folder / "new.html").read_text("utf-8")
    assert cli("risk", folder, "--strict").code == 2


def test_a_bad_file_is_an_error_only_if_no_other_can_be_read(cli, write, tmp_path):
    bad, worse = write("whz,age\n1,20\n", "bad.csv"), write(b"\0\1", "worse.dta")
    for given in ([bad], [bad, worse], [tmp_path]):
        run = cli("risk", *given)
        assert (run.code, "no column for sex" in run.err) == (2, True)
    good = write(kids(1).to_csv(), "good.csv")
    assert cli("risk", bad, good, "--draws=50").code == 0
    assert "does not exist" in cli("risk", good, tmp_path / "typo.csv").err
    (tmp_path / "empty").mkdir()
    assert "No survey is found" in cli("risk", tmp_path / "empty").err


def test_files_that_the_user_names_keep_their_rows_but_count_once_in_the_average():
    children = dhs(kids(1)[:250], "NI6", 2012, members=False)
    result = wasting.risk([children, dhs(kids(1), "NI6", 2012), kids(2)], draws=50)
    assert result.tables["surveys"][["survey", "weight"]].to_numpy().tolist() == [
        ["survey 1 / NI6", 0],
        ["survey 2 / NI6", 0.5],
        ["survey 3", 0.5],
    ]
    assert set(result.table["status"]) == {"ok"}


def test_different_children_are_never_taken_for_the_same_survey():
    large = [oracles.survey(150_000, seed) for seed in (1, 2)]
    coarse = [kids(seed, 5000).round(1) for seed in (3, 4)]
    states = [dhs(kids(seed), "IA3", 1999) for seed in (5, 6)]
    assert not any(each.same_as for each in read(*large, *coarse, *states, kids(7, 40)).surveys)


@pytest.mark.parametrize(
    ("code", "year", "month", "country", "began"),
    [
        # The first month of each survey's interviews, as its report gives it.
        ("ET7", 2008, 5, "Ethiopia", date(2016, 1, 18)),
        ("ET6", 2003, 4, "Ethiopia", date(2010, 12, 27)),
        ("NP7", 2073, 3, "Nepal", date(2016, 6, 19)),
        ("NP3", 52, 10, "Nepal", date(1996, 1, 15)),
        ("AF7", 1394, 3, "Afghanistan", date(2015, 6, 15)),
        ("BU6", 2010, 8, "Burundi", date(2010, 8, 29)),
        ("MD2", 92, 5, "Madagascar", date(1992, 5, 1)),
    ],
)
def test_dhs_codes_and_calendars_give_the_country_and_gregorian_year(
    code, year, month, country, began
):
    label = read(dhs(kids(1, 40), code, year, month)).surveys[0].label
    assert (label.country, label.year) == (country, str(began.year))


def test_what_is_not_known_of_a_survey_is_left_empty():
    no_month = dhs(kids(1), "ET7", 2008).drop(columns="hv006")
    mixed = kids(3).assign(country=np.resize(["Mali", "Niger"], 300), year="soon")
    labels = [x.label[:2] for x in read(no_month, dhs(kids(2), "ZZ6", 2015), mixed).surveys]
    assert labels == [("Ethiopia", ""), ("", "2015"), ("", "")]
    assert [x.label.country for x in read(mixed, by=["country"]).surveys] == ["Mali", "Niger"]
    names = ["Guinea-Bissau MICS6", "nigeria_2018", "DRCongo", "Congo", "mali-niger", "Somalia"]
    assert [*map(named_in, names)] == [
        *("Guinea-Bissau", "Nigeria", "Democratic Republic of the Congo", "", "", "Somalia")
    ]


def test_a_gain_for_a_country_serves_its_surveys_unless_they_have_their_own():
    files = [dhs(kids(1), "NI5", 2006), dhs(kids(2), "NI6", 2012), dhs(kids(3), "NG6", 2013)]
    gains = pd.DataFrame({"survey": ["niger", "NI6"], "gain": "ngo", "mam": 1, "sam": [2, 3]})
    table = wasting.risk(files, gain_table=gains, draws=50).table
    rows = table.query("group == 'sam' and comparison == 'ngo'")
    assert_allclose(rows["whz_to"] - rows["whz_from"], [2, 3, 1.5])


def test_many_files_give_a_notice_of_each_kind_and_a_table_of_them_all(tmp_path):
    for seed in range(12):
        children = kids(seed).drop(columns="cluster").assign(**{f"wgt_{seed}": 1})
        children.loc[: seed % 3, "whz"] = -5.5
        children.to_csv(tmp_path / f"s{seed}.csv")
    result = wasting.risk(tmp_path, sampling_error=True, draws=50)
    assert len(result.tables["notices"]) == 3 * 12
    assert [text.split(",")[0] for text in result.notices] == [
        *["In 12 files"] * 2,
        "In 12 surveys",
    ]
    assert sum("WHZ as stored" in text for text in result.assumptions) == 1
    assert result.tables["files"]["left_out"].tolist() == [1, 2, 3] * 4
