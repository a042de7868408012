"""Columns of child-level files: the plain and SMART names, and the DHS and MICS layouts."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from wasting.io.schema import Column

PLAIN = (
    Column(
        "whz",
        aliases=("whz_who", "wfhz", "wfh_z", "zwfl", "zwfh", "wlz", "whz06", "whz_score", "ptz"),
        low=-20,
        high=20,
    ),
    Column("weight_kg", aliases=("weight", "wt", "wt_kg", "poids", "poids_kg"), low=0.5, high=60),
    Column(
        "height_cm",
        aliases=("height", "ht", "ht_cm", "length", "length_cm", "lenhei", "taille", "taille_cm"),
        low=30,
        high=160,
    ),
    Column("position", "position", ("measure", "mesure")),
    Column(
        "age_months",
        aliases=(
            *("months", "age", "age_in_months", "age_month", "age_mo", "agemons"),
            *("age_mois", "age_en_mois", "mois"),
        ),
        low=0,
        high=240,
    ),
    Column("birth_date", "date", ("birthdat", "dob", "date_of_birth", "date_de_naissance")),
    Column(
        "date",
        "date",
        ("survdate", "survey_date", "visit_date", "date_enquete", "date_de_visite", "date_visite"),
    ),
    Column("sex", "sex", ("sexe", "gender", "genre", "child_sex")),
    Column("female", "binary"),
    Column(
        "oedema",
        "oedema",
        (
            *("edema", "oedeme", "oedemes", "œdème", "œdèmes", "oed"),
            *("edema y/n", "oedema y/n", "bilateral oedema", "bilateral edema"),
            *("oedèmes bilatéraux", "œdèmes bilatéraux"),
        ),
    ),
    Column("muac_mm", "muac", ("muac", "muac_cm", "pb", "pb_mm", "pb_cm", "perimetre_brachial")),
    Column(
        "sample_weight",
        aliases=("wtfactor", "sampling_weight", "survey_weight", "sw", "ponderation"),
        low=0,
        high=1e15,
    ),
    Column("cluster", "code", ("psu", "grappe", "cluster_id")),
    Column("stratum", "code", ("strata", "strate")),
    Column("household", "code", ("hh", "menage", "household_id")),
    Column("child", "code", ("id", "child_id", "enfant")),
)
_PLAIN = {column.name: column for column in PLAIN}


@dataclass(frozen=True)
class Layout:
    """Its columns come before the plain ones, which still serve where a file was edited."""

    name: str
    marks: tuple[set[str], ...]  # any one of these sets of headers identifies it
    own: tuple[Column, ...]
    nchs: tuple[str, ...]  # z-scores on the old reference

    @property
    def columns(self) -> tuple[Column, ...]:
        plain = (replace(c, only_aliases=True) if c.name in self.nchs else c for c in PLAIN)
        return (*self.own, *plain)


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
    )


def _dhs(child: str, sex: str, household: str) -> tuple[Column, ...]:
    return (
        _as("whz", f"{child}72", divisor=100, missing_codes=(9996, 9999)),
        _as("weight_kg", f"{child}2", divisor=10, missing_codes=(999, 9999)),
        _as("height_cm", f"{child}3", divisor=10, missing_codes=(9994, 9999)),
        _as("position", f"{child}15"),
        _as("age_months", f"{child}1"),
        _as("sex", sex),
        _as("sample_weight", f"{household}005", divisor=1e6),
        _as("cluster", f"{household}001"),
        _as("stratum", f"{household}022"),
        Column("survey_code", "code", (f"{household}000",), only_aliases=True),
    )


LAYOUTS = (
    Layout(
        "DHS household members (PR)",
        ({"hc72"}, {"hc1", "hc27"}),
        (*_dhs("hc", "hc27", "hv"), Column("slept_here", "binary", ("hv103",), only_aliases=True)),
        ("hc11",),
    ),
    Layout("DHS children (KR)", ({"hw72"}, {"hw1", "b4"}), _dhs("hw", "b4", "v"), ("hw11",)),
    Layout(
        "MICS",
        ({"whz2"}, {"whzflag"}, {"hl4"}, {"chweight"}),
        (
            _as("whz", "WHZ2", missing_codes=(99, 1000)),
            _as("age_months", "CAGE"),
            _as("sex", "HL4"),
            _as("sample_weight", "chweight"),
            _as("cluster", "PSU", "HH1"),
            Column("whz_flag", aliases=("WHZFLAG",), only_aliases=True),
        ),
        ("whz",),
    ),
)
PLAIN_LAYOUT = Layout("plain", (), (), ("whznchs", "hc11", "hw11"))


def recognise(keys: Collection[str]) -> Layout:
    """The layout of a file whose headers have these keys."""
    for layout in LAYOUTS:
        if any(mark.issubset(keys) for mark in layout.marks):
            return layout
    return PLAIN_LAYOUT
