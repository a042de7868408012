"""Columns of child-level files: the plain and SMART names, and the DHS, IPUMS and MICS layouts."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from wasting.io.schema import Column, Kind, header_key
from wasting.messages import column_option
from wasting.terms import DAYS_PER_MONTH, MONTHS_IN_YEAR

_AGE = Column(
    "age_months",
    aliases=(
        *("months", "age", "age_in_months", "age_month", "age_mo", "agemons"),
        *("age_mois", "age_en_mois", "mois"),
    ),
    low=0,
    high=240,
    advice="For other units, give "
    + column_option("age_days")
    + " or "
    + column_option("age_years")
    + ".",
    loose=("agem", "idade_months", "edad_months", "how_old_months"),
)
_WEIGHT = Column(
    "weight_kg",
    aliases=("weight", "wt", "wt_kg", "poids", "poids_kg"),
    low=0.5,
    high=60,
    advice="For grams, give " + column_option("weight_g") + ".",
    loose=("peso", "peso_kg", "body_weight", "body_weight_kg"),
)
_HEIGHT = Column(
    "height_cm",
    aliases=("height", "ht", "ht_cm", "length", "length_cm", "lenhei", "taille", "taille_cm"),
    low=30,
    high=160,
    advice="For other units, give "
    + column_option("height_m")
    + " or "
    + column_option("height_mm")
    + ".",
    loose=(
        *("length_height", "length_height_cm", "height_length", "height_length_cm"),
        *("height_or_length", "height_or_length_cm", "length_or_height", "length_or_height_cm"),
        *("altura", "altura_cm", "talla", "talla_cm"),
    ),
)


def _in_unit(column: Column, name: str, per_unit: float, *others: str) -> Column:
    return replace(column, name=name, aliases=(), divisor=per_unit, advice="", loose=others)


# By our column, the same measure in other units. Each is converted as it is read.
OTHER_UNITS = {
    "age_months": (
        _in_unit(_AGE, "age_days", DAYS_PER_MONTH, "aged", "caged", "idade_days", "edad_days"),
        _in_unit(_AGE, "age_weeks", DAYS_PER_MONTH / 7, "agew", "age_wk"),
        _in_unit(_AGE, "age_years", 1 / MONTHS_IN_YEAR, "agey", "idade_years", "edad_years"),
    ),
    "weight_kg": (_in_unit(_WEIGHT, "weight_g", 1000, "wt_g", "poids_g", "peso_g"),),
    "height_cm": (
        _in_unit(_HEIGHT, "height_mm", 10, "length_mm", "taille_mm"),
        _in_unit(_HEIGHT, "height_m", 0.01, "length_m", "taille_m"),
    ),
}
_NUMBERED = ("number", "no", "num", "nr", "code", "id")
PLAIN = (
    Column(
        "whz",
        aliases=("whz_who", "wfhz", "wfh_z", "zwfl", "zwfh", "wlz", "whz06", "whz_score", "ptz"),
        low=-20,
        high=20,
        loose=(),
    ),
    _WEIGHT,
    _HEIGHT,
    Column("position", "position", ("measure", "mesure"), loose=("measure_type", "lying_standing")),
    Column("clothes", "binary", loose=("clothing", "clothed", "vetements", "weighed_with_clothes")),
    _AGE,
    *(column for columns in OTHER_UNITS.values() for column in columns),
    Column(
        "birth_date",
        "date",
        ("birthdat", "dob", "date_of_birth", "date_de_naissance"),
        loose=("date_birth", "date_naissance"),
    ),
    Column(
        "date",
        "date",
        ("survdate", "survey_date", "visit_date", "date_enquete", "date_de_visite", "date_visite"),
        loose=("date_survey", "date_visit", "interview_date", "date_interview"),
    ),
    Column("sex", "sex", ("sexe", "gender", "genre", "child_sex"), loose=("sexo", "chsex")),
    Column("female", "binary"),
    Column(
        "oedema",
        "oedema",
        (
            *("edema", "oedeme", "oedemes", "œdème", "œdèmes", "oed"),
            *("edema y/n", "oedema y/n", "bilateral oedema", "bilateral edema"),
            *("oedèmes bilatéraux", "œdèmes bilatéraux"),
        ),
        loose=("edemas", "oedemas"),
    ),
    Column(
        "muac_mm",
        "muac",
        ("muac", "muac_cm", "pb", "pb_mm", "pb_cm", "perimetre_brachial"),
        loose=tuple(
            name + unit
            for name in ("mid_upper_arm_circumference", "perimetre_brachial", "perimetro_braquial")
            for unit in ("", "_mm", "_cm")
        ),
    ),
    Column(
        "sample_weight",
        aliases=("wtfactor", "sampling_weight", "survey_weight", "sw", "ponderation"),
        low=0,
        high=1e15,
        loose=(
            *(
                first + last
                for first in ("sample", "sampling", "samp", "survey", "surv", "svy")
                for last in ("weight", "weights", "wt", "wgt")
            ),
            *("pweight", "poids_sondage", "poids_echantillonnage", "peso_amostral"),
        ),
    ),
    Column(
        "cluster",
        "code",
        ("psu", "grappe", "cluster_id"),
        loose=(
            *(name + word for name in ("cluster", "psu", "grappe") for word in _NUMBERED),
            *("numero_grappe", "num_grappe", "n_grappe", "conglomerado"),
        ),
    ),
    Column(
        "stratum",
        "code",
        ("strata", "strate"),
        loose=("estrato", *(name + word for name in ("stratum", "strata") for word in _NUMBERED)),
    ),
    Column(
        "household",
        "code",
        ("hh", "menage", "household_id"),
        loose=tuple(name + word for name in ("hh", "household") for word in _NUMBERED),
    ),
    Column("child", "code", ("id", "child_id", "enfant"), loose=()),
)
_PLAIN = {column.name: column for column in PLAIN}


@dataclass(frozen=True)
class Layout:
    """Its columns come before the plain ones, which still serve where a file was edited."""

    name: str
    marks: tuple[set[str], ...]  # any one of these sets of headers identifies it
    own: tuple[Column, ...]
    nchs: tuple[str, ...]  # z-scores on the old reference
    publisher: str = ""  # whose reports the figures are compared with
    adults_age: bool = False  # its `age` is the mother's

    @property
    def columns(self) -> tuple[Column, ...]:
        plain = (replace(c, only_aliases=True) if c.name in self.nchs else c for c in PLAIN)
        own_age = replace(_AGE, aliases=("age_months",), loose=None)
        return (*self.own, *(own_age if self.adults_age and c is _AGE else c for c in plain))


def _as(
    name: str, *headers: str, divisor: float = 1.0, missing_codes: tuple[float, float] | None = None
) -> Column:
    """A plain column, under a layout's headers and in its coding."""
    return replace(
        _PLAIN[name],
        aliases=headers,
        only_aliases=True,
        divisor=divisor,
        missing_codes=missing_codes,
        advice="",
        loose=None,
    )


def _own(name: str, kind: Kind, header: str) -> Column:
    return Column(name, kind, (header,), only_aliases=True)


def _dhs(child: str, sex: str, household: str) -> tuple[Column, ...]:
    weight = _as("weight_kg", f"{child}2", divisor=10, missing_codes=(999, 9999))
    height = _as("height_cm", f"{child}3", divisor=10, missing_codes=(9994, 9999))
    return (
        _as("whz", f"{child}72", divisor=100, missing_codes=(9996, 9999)),
        # DHS keeps impossible measurements as they were written. The flags remove them.
        replace(weight, low=0, high=100),
        replace(height, low=0, high=1000),
        _as("position", f"{child}15"),
        _as("age_months", f"{child}1"),
        _as("sex", sex),
        _as("sample_weight", f"{household}005", divisor=1e6),
        _as("cluster", f"{household}021"),
        _as("cluster", f"{household}001"),
        _as("stratum", f"{household}023"),
        _as("stratum", f"{household}022"),
        _own("other_cluster", "code", f"{household}001"),
        _own("other_stratum", "code", f"{household}022"),
        _own("residence", "code", f"{household}025"),
        _own("survey_code", "code", f"{household}000"),
        _own("survey_year", "number", f"{household}007"),
    )


def _ipums(whz: str, ages: tuple[str, ...], weight: str) -> tuple[Column, ...]:
    return (
        _as("whz", whz, divisor=100, missing_codes=(9995, 9999)),
        *(_as("age_months", age, missing_codes=(90, 9999)) for age in ages),
        _as("sex", "KIDSEX"),
        _as("sample_weight", weight),
        *(_as("cluster", name) for name in ("PSU", "IDHSPSU")),
        *(_as("stratum", name) for name in ("STRATA", "IDHSSTRATA")),
        _own("survey_code", "label", "SAMPLE"),
    )


HOUSEHOLD_MEMBERS = "DHS household members (PR)"
LAYOUTS = (
    Layout(
        HOUSEHOLD_MEMBERS,
        ({"hc72"}, {"hc1", "hc27"}),
        (*_dhs("hc", "hc27", "hv"), _own("slept_here", "binary", "hv103")),
        ("hc11",),
        "DHS",
    ),
    Layout(
        "DHS children (KR)",
        ({"hw72"}, {"hw1", "b4"}),
        (*_dhs("hw", "b4", "v"), _as("age_months", "b19")),
        ("hw11",),
        "DHS",
    ),
    Layout(
        "IPUMS-DHS",
        ({"hwwhzwho"}, {"hwwhznchs"}, {"kidsex", "perweight"}),
        _ipums("HWWHZWHO", ("HWCHILDAGE", "KIDCURAGEMO", "KIDAGEMO"), "PERWEIGHT"),
        ("hwwhznchs",),
        "DHS",
        adults_age=True,
    ),
    Layout(
        "MICS",
        ({"whz2"}, {"whzflag"}, {"hl4"}, {"chweight"}),
        (
            _as("whz", "WHZ2", missing_codes=(99, 1000)),
            _as("age_months", "CAGE", missing_codes=(97, 9999)),
            _as("sex", "HL4"),
            _as("sample_weight", "chweight"),
            _as("cluster", "PSU"),
            _as("cluster", "HH1"),
            _own("whz_flag", "number", "WHZFLAG"),
        ),
        ("whz",),
        "MICS",
    ),
)
PLAIN_LAYOUT = Layout("plain", (), (), ("whznchs", "hc11", "hw11"))


def recognise(headers: Collection[str]) -> Layout:
    """The layout of a file with these headers."""
    keys = set(map(header_key, headers))
    if not any(header.strip().lower() == "chweight" for header in headers):
        keys.discard("chweight")  # in two words, it is a form's name for the child's body weight
    for layout in LAYOUTS:
        if any(mark.issubset(keys) for mark in layout.marks):
            return layout
    return PLAIN_LAYOUT
