import gzip
import zipfile

import pandas as pd
import pytest

from wasting import InputError
from wasting.io.areas.area_tables import read_areas
from wasting.io.files.code_pages import detect
from wasting.io.files.formats import open_source
from wasting.io.schema import ReadOptions
from wasting.io.surveys import layouts
from wasting.io.tables import reader
from wasting.jobs.areas import children_of


def ours(*headers):
    source = open_source(pd.DataFrame(columns=list(headers)), (), ReadOptions())
    matches = reader.match(source, layouts.PLAIN, ReadOptions())
    return {name: headers[position] for name, (_, position) in matches.items()}


def areas(source):
    required = ("population", "prevalence")
    table = read_areas(source, ReadOptions(), required=required, optional=(), by=())
    return table.frame[["area", *required]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("header", "name"),
    [
        ("household/roster/child_sex", "sex"),
        ("anthro-weight", "weight_kg"),
        ("form.child.muac_cm", "muac_mm"),
        ("3.2 What is the child's weight (kgs)?", "weight_kg"),
        ("Q12. Age of the child in completed months", "age_months"),
        ("Does the child have bilateral oedema? (yes/no)", "oedema"),
        ("<b>Length/height (cm)</b>", "height_cm"),
        ("Mid-upper arm circumference (MUAC) in mm", "muac_mm"),
        ("Sexe de l'enfant", "sex"),
        ("Sex (1=male, 2=female)", "sex"),
        ("Numéro de la grappe", "cluster"),
        ("ageInDays", "age_days"),
        ("age_d", "age_days"),
        ("Child weight in kilograms (to the nearest 0.1 kg)", "weight_kg"),
        ("svy_wt", "sample_weight"),
    ],
)
def test_a_forms_groups_and_questions_name_our_columns(header, name):
    assert ours(header) == {name: header}


@pytest.mark.parametrize(
    "header",
    [
        *("mother/age", "Age of respondent", "hh_head/sex", "Weight/Height", "Height/Age"),
        *("weight-for-age", "birth_weight", "Weight (lb)", "Sex (1=female, 2=male)", "Age group"),
    ],
)
def test_a_header_that_only_sounds_like_ours_is_not_read(header):
    assert ours(header) == {}


def test_of_two_groups_the_childs_is_read_and_of_equals_neither():
    assert ours("member/sex", "child/sex") == {"sex": "child/sex"}
    assert ours("first/weight", "second/weight") == {}


@pytest.mark.parametrize(
    "text",
    [
        "Area,Population,Prevalence\n#adm2 +name,#population,\nGao,4000,0.8%\n",
        "Lieu,Effectif,Taux\n#adm2+name,#population+children,#indicator+sam+pct\nGao,4000,0.8%\n",
        "#adm2+name,#population+children,#indicator+sam+pct\nGao,4000,0.8%\n",
        "Area,Population,Prevalence\n,(persons),(%)\nGao,4000,0.8\n",
        "Area,Population,Prevalence\n,-,-\nGao,4000,0.8%\n",
        "Area,Population,Prevalence\n,thousands,%\nGao,4,0.8\n",
    ],
)
def test_a_row_of_tags_or_units_is_no_data_and_its_units_count(write, tmp_path, text):
    frame = pd.read_csv(write(text), dtype=str)
    frame.to_excel(tmp_path / "areas.xlsx", index=False)
    for source in (write(text), frame, tmp_path / "areas.xlsx"):
        assert areas(source) == [["Gao", 4000, 0.008]]


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("a,b,c\n12,district,pop\n", "Found: a, b, c"),
        (",b,c\n1,region,x\n", "Found: b, c"),
        ("Gao,4000,0.02\nKidal,300,0.03\n", "Found: no row of column names"),
    ],
)
def test_an_error_never_shows_a_row_of_data_as_the_headers(write, text, shown):
    with pytest.raises(InputError, match=shown):
        areas(write(text))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1256", "الخرطوم كسلا دارفور"),
        ("cp1256", "تعز عدن"),
        ("cp1251", "Душанбе Хатлон Согд"),
        ("cp1251", "Ош Нарын"),
        ("cp1251", "Хатлон Согд"),
        ("shift_jis", "東京 大阪 京都"),
        ("shift_jis", "トウキョウ オオサカ"),
        ("gbk", "北京 上海 云南"),
        ("gbk", "山西 陕西 石家庄"),
        ("cp1254", "Şanlıurfa İzmir Ağrı"),
        ("cp1252", "Guéra Ouaddaï"),
        ("cp1252", "Œdèmes Âge à l’Est"),
        ("cp1252", "Conceição Huíla Bié"),
        ("cp1252", "Évora"),
    ],
)
def test_legacy_code_pages_are_detected_with_a_notice(encoding, names):
    text = "area,population\n" + "".join(f"{name},1200\n" for name in names.split())
    detected = detect("a.csv", text.encode(encoding))
    assert detected.data.decode(detected.encoding) == text
    assert "give --encoding" in detected.notices[0]


def test_a_tag_can_say_that_the_population_is_not_children(write):
    path = write("Area,Population\n#adm2+name,#population+total\nGao,4000\n")
    table = read_areas(
        path, ReadOptions(), required=["population"], optional=["child_share"], by=()
    )
    with pytest.raises(InputError, match="people of all ages"):
        children_of(table, None)


def test_a_flat_download_is_told_which_format_to_get(write, tmp_path):
    flat = write("       1  3  2 1XX7   1 3  1023456\n" * 4, "XXPR71FL.DAT")
    with zipfile.ZipFile(tmp_path / "XXPR71FL.ZIP", "w") as archive:
        archive.write(flat, flat.name)
        archive.writestr("XXPR71FL.DCT", "infix")
    for path in (flat, tmp_path / "XXPR71FL.ZIP"):
        with pytest.raises(InputError, match=r"flat \.DAT file.*Stata"):
            areas(path)
    text = "area\tpopulation\tprevalence\nGao\t4000\t0.02\n"
    packed = write(gzip.compress(text.encode()), "a.csv.gz")
    assert areas(write(text, "a.dat")) == areas(packed) == [["Gao", 4000, 0.02]]
