"""What to say of a file of children: columns that are not read, and rows that are lost."""

from collections.abc import Collection, Iterable

import pandas as pd

from wasting.counts import counted
from wasting.io.files.source import Source
from wasting.io.headers import OF_ADULT
from wasting.io.schema import header_key
from wasting.io.surveys.child_columns import ChildOptions, Loaded, Needs, has_bare_name
from wasting.io.tables import candidates
from wasting.io.tables.candidates import Role
from wasting.io.tables.table import Table
from wasting.messages import column_option, option

_DERIVED = r"\b(z|zscore|score|flag|sd|percentile|cat|category|class|band|range)\b|gr(ou)?p$"
_OF_FORM = r"confirm|check|\b(again|remeasure\w*|note|why|reason|photo|known?|eligible|valid)\b"
_WEIGHT = Role(
    "sample_weight",
    "sample weight",
    r"weights?\b|wgt|wght|wt\b|\bwts\b|weighting|\bpond|\bpoids\b|\bpeso\b|expansion"
    r"|\b(pw|fw|ipw|iw|fexp)\b|raising",
    rf"{_DERIVED}|{OF_ADULT.pattern}|\b(kg|kgs|g|grams|lbs?|age|height|length|taille|gain|loss)\b"
    r"|birth|naissance|body|under ?weight|over ?weight|cloth|target|admission|discharge|scale"
    rf"|\b(weight|poids) \d$|{_OF_FORM}",
    possible=r"^w$|\bw (final|child|hh|adj|norm)|\b(final|child|hh) w$|"
    r"\bh?v 005\b|\bprob(ability)?\b.*select|select.*\bprob|^wt|extrapol|inflation"
    r"|\b(factor|facteur|fator|coef\w*|multiplier)\b",
)
CLUSTER = Role(
    "cluster",
    "cluster",
    r"clust|\bpsu|grappe|conglom|sampling unit|\b(upe|upm|clu|clst)\b",
    r"\b(size|name|nom|type|total|weight|wt)\b",
    possible=r"\b(ea|eaid|zd|village|community|settlement|segment|site)\b|enumeration"
    r"|\b(cl|dr|ae|kebele|aldeia|comunidade?|localite|quartier|boma|hamlet)\b"
    r"|denombrement|enumeracao|\bh?v 0[02]1\b|^hh 1$|(cluster|grappe) (name|nom)",
)
_STRATUM = Role("stratum", "stratum", r"\be?strat(um|a|e|o|if|\b)", r"\b(name|nom|weight|wt)\b")
_AGE = Role(
    "age_months",
    "age",
    r"\bage(?!n|c)|\b(c|child|kid)age|\b(idade|edad|umur)\b|how old",
    rf"{OF_ADULT.pattern}|\b(z|zscore|score|flag|for|pour|weight|height|gest\w*|death)\b",
    possible=r"\b(months?|mois|meses)\b",
    remedy=" (for other units, age_days or age_years)",
)
_BIRTH_DATE = Role(
    "birth_date",
    "date of birth",
    r"\b(dob|born)\b|birth ?da|date (of )?birth|date (de )?naissance|nascimento|nacimiento",
    OF_ADULT.pattern,
    remedy=", and the day of the survey as " + column_option("date"),
)
_AGE_RIVAL = _AGE._replace(unless=f"{_AGE.unless}|{_DERIVED}|{_OF_FORM}")
OEDEMA = Role(
    "oedema",
    "oedema",
    r"edem|\b(oed|bpe|bpo)\b|kwash|swell|swollen|pitting|godet",
    f"{OF_ADULT.pattern}|photo|picture",
)
POSITION = Role(
    "position",
    "measuring position",
    r"position|\b(lying|standing|recumbent|couche|debout)\b|measur\w* (type|method|mode)",
    r"\b(cm|gps|geo)\b",
)
_CAN_DO_WITHOUT = ("cluster", "stratum", "sample_weight")


def _is_no_body_weight(source: Source, position: int) -> bool:
    cells = source.load([position]).frame[position].astype(str).str.replace(",", ".")
    middle = pd.to_numeric(cells, errors="coerce").dropna()
    return len(middle) > 0 and not 4 < middle.median() < 25


def _filled(source: Source, headers: list[str]) -> list[str]:
    """An empty column could change nothing."""
    if not headers:
        return []
    cells = source.load([i for i, header in enumerate(source.headers) if header in headers]).frame
    return [
        source.headers[position]
        for position, column in cells.items()
        if any(str(cell).strip() for cell in column.dropna().unique())
    ]


def _spare_headers(source: Source, loaded: Loaded) -> list[str]:
    """A column of ours that this analysis does not need is no candidate for another."""
    present = loaded.present
    ours = {position for name, (_, position) in present.items() if not name.startswith("age_")}
    ours -= {present[name][1] for name in ("birth_date",) if name in present}
    if "weight_kg" in present and not {"weight_kg", "sample_weight"} & set(loaded.table.origins):
        position = present["weight_kg"][1]
        bare = has_bare_name(source.headers[position], "weight", "wt", "poids", "peso")
        if bare and _is_no_body_weight(source, position):
            ours.remove(position)
    known = {source.headers[position] for position in ours}
    return [header for header in loaded.spare if header not in known]


def report_unread(source: Source, loaded: Loaded, options: ChildOptions, needs: Needs) -> None:
    table, spare = loaded.table, _spare_headers(source, loaded)
    roles = [_WEIGHT, OEDEMA]
    if needs.design:
        roles += [CLUSTER, _STRATUM]
    if "weight_kg" in table and not loaded.layout.publisher:
        roles.append(POSITION)
    if "age_months" in table:
        # A header that says months is not in doubt, unless every child seems to be an infant.
        headers = [table.origins["age_months"].header, *spare]
        bare = any(has_bare_name(header, "age", "months", "mois") for header in headers)
        converted = loaded.present["age_months"][0].name != "age_months"
        if bare or converted or table.frame["age_months"].max() <= 12:
            roles.append(_AGE_RIVAL)
    elif "birth_date" not in table:
        roles += [_AGE] if "age_months" in options.column else [_AGE, _BIRTH_DATE]
    if loaded.layout.adults_age:
        spare = [header for header in spare if header_key(header) != "age"]
    rivals = not loaded.layout.publisher
    for role in roles:
        if role.name not in options.column and (rivals or role.name not in table.origins):
            headers = role.among(spare, lacking=role.name not in table.origins)
            candidates.report(table, role, _filled(source, headers))
    in_repeat = not {"parentindex", "parentkey"}.isdisjoint(map(header_key, spare))
    if in_repeat and needs.design and "cluster" not in table and "cluster" not in options.column:
        table.notify(
            "repeated group",
            f"{table.name}: these rows are a form's repeated group, with no cluster. If the "
            "main table has the cluster or a sample weight, join it to them first.",
        )


def report_ages(table: Table, *, in_years: bool) -> None:
    age = table.frame["age_months"]
    if in_years and (age.round(6) % 12 == 0).all():
        table.notify(
            "whole years",
            f"{table.name}: {table.origins['age_months'].header} is in whole years, so each "
            "child is taken to be at their last birthday, and all infants to be 0 months old. "
            "Give months or dates if you have them.",
        )
    elif age.max() < 6:
        table.notify(
            "ages under 6",
            f"{table.name}: every age is under 6. Ages must be months; if they are years, give "
            + column_option("age_years")
            + ".",
        )
    elif len(age) > 30 and age.min() == age.max():
        table.notify(
            "one age", f"{table.name}: every child is {age.min():g} months old. Is that an age?"
        )


def report_losses(table: Table, expected: Collection[str]) -> None:
    """`expected` holds the reasons for which a row is outside the analysis, and not lost."""
    remedies = {
        f"{name} is missing": "Fill it in, or go without it by giving "
        + column_option(name, "")
        + "."
        for name in _CAN_DO_WITHOUT
    }
    remedies["whz is missing"] = (
        "They may differ from the rest. If they have weight and height, give "
        + option("recompute_whz", True)
        + "."
    )
    table.report_losses(expected, remedies)


def report_odd_oedema(table: Table) -> None:
    if "oedema" in table and len(odd := table.origins["oedema"].invalid):
        table.notify(
            "odd oedema",
            f"{table.name}: {counted(len(odd), 'row', 'have')} an oedema code such as "
            f"{str(odd.iloc[0])[:20]!r}. If that is a grade, those children have SAM: write y.",
        )


def report_surveys(table: Table, headers: Iterable[str]) -> None:
    """For a file that is not split, and has a column that might tell surveys apart."""
    names = ("survey", "surveyid", "surveyname", "surveyround", "round", "wave", "enquete")
    for header in [header for header in headers if header_key(header) in names][:1]:
        table.notify(
            "one survey",
            f"{table.name} is taken as one survey. To split it, give " + option("by", header) + ".",
        )
