import csv
import io
import unicodedata
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wasting import InputError
from wasting.io import limits
from wasting.io.schema import Column, ReadOptions
from wasting.io.tables import reader, values

COLUMNS = (
    Column("area", "label", ("region",)),
    Column("population", low=0),
    Column("weight_kg", aliases=("poids",)),
    Column("prevalence", "proportion", doubtful=(0.3, 1)),
    Column("prevalence_lower", "proportion", unit_of="prevalence"),
    Column(
        "coverage", "proportion", doubtful=(1, 3), advice="Admissions over cases is no coverage."
    ),
    Column("muac_mm", "muac", ("muac",)),
    Column("sex", "sex"),
    Column("oedema", "oedema"),
    Column("date", "date"),
)
CLEAN = "area,population,weight_kg\nSégou,1234567,7.5\nGao,980,12.25\n"
EXPECTED = {"area": ["Ségou", "Gao"], "population": [1234567, 980], "weight_kg": [7.5, 12.25]}


def table(source, needs=(), **options):
    loaded = reader.read_table(source, COLUMNS, ReadOptions(**options), needs=[needs])
    loaded.check(*loaded.frame.columns, required=False)
    loaded.raise_faults()
    return loaded


def read(source, **options):
    return table(source, **options).frame.to_dict("list")


@pytest.fixture
def column(write):
    def one(header, *cells, **options):
        rows = [f"area;{header}", *(f"a{i};{cell}" for i, cell in enumerate(cells))]
        return table(write("\n".join(rows)), **options).frame.iloc[:, 1].tolist()

    return one


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_read_alike(write, encoding, ending):
    assert read(write(CLEAN.replace("\n", ending), encoding=encoding)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "Région;Population;Poids\nSégou;1 234 567;7,5\nGao;980;12,25\n",
        "area;population;poids\nSégou;1.234.567;7,5\nGao;980;12,25\n",
        "area\tpopulation\tWeight (kg)\nSégou\t1\u202f234\u202f567\t7.5\nGao\t980\t12.25",
        'AREA , Population, weight kg\n Ségou , "1,234,567", 7.50\nGao,9.8E+02,+12.25\n',
        'area,population,poids\nSégou,1234567,"7,5"\nGao,980,"12,25"\n',
        "Enquête 2019, Mali\n\n,,\n" + CLEAN + ",,\n\n",
        CLEAN.replace("980", "９８０"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("\n", ",,\n"),
        'notes,area,population,weight_kg\n"two\nlines",Ségou,1234567,7.5\n,Gao,980,12.25\n',
    ],
)
def test_ordinary_files_read_as_the_clean_one(write, text):
    assert read(write(text)) == EXPECTED


@pytest.mark.parametrize("suffix", [".xlsx", ".dta", ".sav", ".parquet"])
@pytest.mark.parametrize("zipped", [False, True])
def test_every_file_type_reads_as_the_clean_one(tmp_path, suffix, zipped):
    path, frame = tmp_path / f"data{suffix}", pd.DataFrame(EXPECTED)
    {
        ".xlsx": lambda: frame.to_excel(path, index=False, startrow=2, startcol=1),
        ".dta": lambda: pyreadstat.write_dta(frame, str(path)),
        ".sav": lambda: pyreadstat.write_sav(frame, str(path)),
        ".parquet": lambda: frame.to_parquet(path),
    }[suffix]()
    if zipped:
        with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
            archive.write(path, f"folder/DATA{suffix.upper()}")
            archive.writestr("README.txt", "notes")
        path = tmp_path / "data.zip"
    assert read(path) == EXPECTED


@given(
    st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=6),
    st.sampled_from([(".", ""), (".", ","), (",", "."), (",", " "), (",", ""), (".", "'")]),
)
def test_numbers_survive_any_convention(tmp_path_factory, hundredths, marks):
    values = [value / 100 for value in hundredths]
    swap = {ord("."): marks[0], ord(","): marks[1]}
    path = tmp_path_factory.mktemp("numbers") / "data.csv"
    path.write_text("area;poids\n" + "".join(f"a;{f'{v:,.2f}'.translate(swap)}\n" for v in values))
    assert read(path)["weight_kg"] == values


NAMES = st.text("abcéïŒ' -,;\"", min_size=1, max_size=9).map(lambda t: " ".join(f"x{t}x".split()))


@given(
    st.lists(st.tuples(NAMES, st.integers(0, 10**8), st.integers(1, 290)), min_size=1, max_size=5),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "Survey of 2019\n\n"]),
    st.permutations(range(3)),
)
def test_a_table_survives_any_dialect(tmp_path_factory, rows, mark, encoding, ending, title, order):
    lines = [
        ("Région", " POPULATION ", "Prevalence (%)"),
        *((a, n, f"{p / 10}") for a, n, p in rows),
    ]
    text = io.StringIO(title.replace("\n", ending), newline="")
    text.seek(0, io.SEEK_END)
    csv.writer(text, delimiter=mark, lineterminator=ending).writerows(
        [line[i] for i in order] for line in lines
    )
    path = tmp_path_factory.mktemp("dialects") / "data.csv"
    path.write_bytes(text.getvalue().encode(encoding))
    loaded, (areas, people, shares) = read(path), zip(*rows, strict=True)
    assert (loaded["area"], loaded["population"]) == (list(areas), list(people))
    assert loaded["prevalence"] == pytest.approx(np.array(shares) / 1000)


@given(st.integers(22, len(CLEAN)), st.integers(0, 6), st.binary(max_size=6))
def test_a_damaged_file_is_refused_or_accounts_for_its_rows(tmp_path_factory, at, lost, added):
    path, data = tmp_path_factory.mktemp("damaged") / "data.csv", CLEAN.encode()
    path.write_bytes(data[:at] + added + data[at + lost :] + b"Mopti,55,8.5\n")
    try:
        loaded, refusal = table(path), ""
    except InputError as error:
        loaded, refusal = None, str(error)
    if loaded is None:
        assert "data.csv" in refusal
    else:
        lines = [line for line in path.read_bytes().splitlines() if line.strip(b", \t")]
        assert len(loaded.frame) + len(loaded.excluded) == len(lines) - 1


def test_accents_read_alike_however_they_are_composed(write):
    assert read(write(unicodedata.normalize("NFD", CLEAN))) == EXPECTED


def test_grades_of_oedema_are_oedema(column):
    assert column("oedema", "+", "+++", *["n"] * 8)[:3] == [1, 1, 0]


def test_negatives_may_be_written_as_accountants_do(column):
    assert column("poids", "(0,89)", "0,89-", "−0,89") == [-0.89] * 3


def test_a_stray_byte_does_not_spoil_the_other_accents(write):
    loaded = table(write(CLEAN.encode().replace(b"Gao", b"Ga\xf6")))
    assert loaded.frame["area"].tolist() == ["Ségou", "Gaö"]
    assert "1 byte is not UTF-8" in loaded.notices[0]


def test_an_ambiguous_number_is_refused_until_something_settles_it(write, column):
    with pytest.raises(InputError, match=r"row 2, column population: 1,234 .* --decimal"):
        column("population", "1,234", "980")
    with pytest.raises(InputError, match="--decimal"):
        column("population", "1.234")
    assert column("population", "1,234", decimal="point") == [1234]
    assert column("population", "1,234", decimal="comma") == [1.234]
    assert column("population", "1,234", "1,000,000") == [1234, 1e6]
    assert read(write("population;poids\n1.234;7,5"))["population"] == [1234]
    assert read(write("area,population\na,1.234"))["population"] == [1.234]


def test_dates_are_settled_by_their_column_or_by_the_option(column):
    april = pd.Timestamp("2019-04-03")
    with pytest.raises(InputError, match=r"row 2: 03/04/2019 .* --date-order"):
        column("date", "03/04/2019", "05/06/2019")
    assert column("date", "03/04/2019", "25/06/2019")[0] == april
    assert column("date", "4/3/19", "6/25/19")[0] == april
    assert column("date", "03/04/2019", date_order="dmy") == [april]
    spellings = [
        "2019-04-03 10:30:00",
        "3 avril 2019",
        "Apr 3, 2019",
        "03-Apr-19",
        "43558",
        "20190403",
    ]
    assert column("date", *spellings) == [april] * 6
    with pytest.raises(InputError, match="expected a date"):
        column("date", "31/02/2019")


def test_percent_is_told_by_cell_header_option_or_size(write, column):
    assert column("prevalence", "2,5 %", "0,5%") == [0.025, 0.005]
    assert column("Prevalence (%)", "0.5") == [0.005]
    assert column("prevalence", "0.5", percent=True) == [0.005]
    assert column("prevalence", "0.5", percent=False) == [0.5]
    assert column("prevalence", "0.025") == [0.025]
    loaded = table(write("prevalence,prevalence_lower\n2.5,0.5\n"))
    assert loaded.frame.to_numpy().tolist() == [[0.025, 0.005]]
    assert "read as percent" in loaded.notices[0]


def test_proportions_that_could_be_either_or_exceed_the_whole_are_refused(column):
    with pytest.raises(InputError, match="--percent or --no-percent"):
        column("prevalence", "0.8", "0.2")
    with pytest.raises(InputError, match="Admissions over cases"):
        column("coverage", "0.6", "1.2")
    with pytest.raises(InputError, match=r"found '130%'.*Admissions over cases"):
        column("coverage", "130%")
    with pytest.raises(InputError, match="--percent"):
        table(pd.DataFrame({"Prevalence (%)": [0.025]}))


def test_muac_sex_and_oedema_codings(column):
    assert column("muac", "11,5", "12.4") == column("muac", "115", "124") == [115, 124]
    assert column("sex", "1", "2.0", "M", "f", "Garçon", "Féminin", "H") == [0, 1, 0, 1, 0, 1, 0]
    assert column("sex", "B", "G", "G") == [0, 1, 1]
    for yes, no in (("y", "n"), ("1", "0"), ("1", "2"), ("Oui", "Non")):
        assert column("oedema", yes, *[no] * 5) == [1, 0, 0, 0, 0, 0]
    with pytest.raises(InputError, match="83% of children oedematous"):
        column("oedema", "2", *["1"] * 5)
    with pytest.raises(InputError, match="coded 0 and 1"):
        column("sex", "0", "1", "1")


def test_value_labels_outrank_the_usual_codes(tmp_path):
    path, labels = tmp_path / "data.sav", {"sex": {1: "1. Filles", 2: "Boys"}, "area": {7: "Gao"}}
    frame = pd.DataFrame({"area": [7, 8], "sex": [1, 2]})
    pyreadstat.write_sav(frame, str(path), variable_value_labels=labels)
    assert read(path) == {"area": ["Gao", "8"], "sex": [1, 0]}


def test_a_sex_label_that_is_not_understood_is_refused(tmp_path):
    labels = {"sex": {1: "Mujer", 2: "Hombre"}}
    pyreadstat.write_sav(
        pd.DataFrame({"sex": [1, 2]}), str(tmp_path / "a.sav"), variable_value_labels=labels
    )
    with pytest.raises(InputError, match="Mujer"):
        read(tmp_path / "a.sav")


def test_a_refusal_lists_the_first_faults_with_row_column_and_value(write):
    path = write("title\narea,Population\n" + "a,12\n\n" + "b,many\nc,-4\n" + "d,?\n" * 6)
    with pytest.raises(InputError) as refusal:
        table(path)
    lines = str(refusal.value).splitlines()
    assert lines[0] == f"{path}, row 5, column Population: found 'many', expected a number from 0."
    assert "row 6" in lines[1]
    assert lines[5] == "... and 3 more."


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "a.csv", "is empty"),
        ("area,population\n", "a.csv", "no rows"),
        ("area,people\na,1", "a.csv", "no column for population.*--column population=NAME"),
        ("area,population,population\na,1,2", "a.csv", "could each be population"),
        ("area,population\na,1,5\n", "a.csv", "row 2: more cells than headers"),
        ('area,population,sex\n"a,1,1\nb,2,1\nc,3,2\n', "a.csv", "row 2: a quotation mark"),
        ("area,population\nGao,1\nKi\0dal,2\n", "a.csv", "row 3: there is a NUL"),
        (b"\x00\x01\x02\xff\x00\x00\x81" * 9, "a.csv", "not text"),
        *(
            ("area,population", f"a.{kind}", "can't be read")
            for kind in ("xlsx", "dta", "sav", "zip", "parquet")
        ),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(write, content, name, message):
    with pytest.raises(InputError, match=message):
        table(write(content, name), needs=["population"])


def test_misspelt_names_get_the_nearest_one(write):
    path = write(CLEAN)
    with pytest.raises(InputError, match="Did you mean population"):
        table(path, column={"populaton": "area"})
    with pytest.raises(InputError, match="Did you mean weight_kg"):
        table(path, column={"population": "wieght_kg"})
    with pytest.raises(InputError, match=r"Did you mean data\.csv"):
        table(path.with_name("date.csv"))


def test_a_sheet_is_chosen_only_when_one_has_the_data(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    book.active.append(["About this survey"])
    for title, size in (("north", 1), ("south", "2,5")):
        sheet = book.create_sheet(title)
        for row in (["area", "population"], ["a", size], ["b", 7]):
            sheet.append(row)
        book.save(path)
        if title == "north":
            assert read(path)["population"] == [1, 7]
    with pytest.raises(InputError, match=r"north, south.*--sheet"):
        read(path)
    assert read(path, sheet="south")["population"] == [2.5, 7]


def test_totals_notes_and_repeats_are_accounted_for(write):
    loaded = table(
        write("area,population\nGao,1\nGao,2\narea,population\nTOTAL,3\nSource: census\n")
    )
    reader.leave_out_totals(loaded, "area")
    loaded.report_repeats(["area"])
    assert loaded.frame["population"].tolist() == [1, 2]
    assert loaded.excluded["row"].tolist() == [4, 5, 6]
    assert "repeats an earlier row's area (row 3)" in loaded.notices[1]


def test_limits_refuse_before_reading(write, monkeypatch):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("big.csv", "area\n" + "a\n" * 50_000)
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    with pytest.raises(InputError, match="10,000 bytes unpacked"):
        table(write(packed.getvalue(), "big.zip"))
    monkeypatch.setattr(limits, "MAX_ROWS", 1)
    with pytest.raises(InputError, match="more than 1 rows"):
        table(write(CLEAN))


def test_a_sheet_with_one_far_cell_is_refused_and_not_filled_in(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "area", 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="cells, which is the limit"):
        table(tmp_path / "far.xlsx")


def test_the_callers_data_frame_is_not_changed():
    frame = pd.DataFrame({"area": ["a", "b"], "population": [np.inf, 2.0]})
    with pytest.raises(InputError, match=r"row 1, column population: found 'inf'"):
        table(frame)
    assert frame["population"].tolist() == [np.inf, 2.0]


def test_a_code_is_the_same_in_any_digits_and_a_failed_formula_is_none():
    cells = pd.Series(["012", "٠١٢", "０１２", "12", "#REF!", "#VALUE!"])
    codes = pd.Series(values.read_labels(cells, "code", {}).values)
    assert codes[:4].tolist() == ["012", "012", "012", "12"]
    assert codes[4:].isna().all()
