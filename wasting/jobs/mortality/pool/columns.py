"""The columns of a table of studies, as papers, RevMan, Stata and R's packages name them."""

import re
from functools import partial

import numpy as np
import pandas as pd

from wasting.io.schema import Column
from wasting.io.tables.table import Table

_positive = partial(Column, low=0, above_low=True)
_RATIOS = ("rr", "hr", "or", "risk_ratio", "hazard_ratio", "odds_ratio")
_MORE_RATIOS = ("irr", "rate_ratio", "relative_risk", "ahr", "aor", "arr")
_ANY_RATIO = ("ratio", *_RATIOS, *_MORE_RATIOS)
_LOGS = tuple(log + ratio for log in ("ln", "log") for ratio in _ANY_RATIO)
_INTERVALS = (
    "ci",
    "95_ci",
    "ci_95",
    "ic",
    "ic_95",
    "confidence_interval",
    "95_confidence_interval",
)
_NUMBER = re.compile(r"(?<![\d.])\d+(?:\.\d+)?|(?<!\d)\.\d+")


def _either_side(words: tuple[str, ...], names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(x for word in words for name in names for x in (word + name, name + word))


def _limit(name: str, aliases: tuple[str, ...], words: tuple[str, ...]) -> Column:
    beside = ("", "95", "limit", "bound", "cl", "conf", *_INTERVALS, *_ANY_RATIO)
    with_level = (f"{word}_95" for word in (name, *words))
    return Column(name, aliases=aliases, loose=_either_side((name, *words, *with_level), beside))


NUMBERS = (
    _positive("ratio", aliases=_RATIOS, loose=(*_MORE_RATIOS, "exp_coef", "adjusted_hr")),
    _positive(
        "se",
        aliases=("standard_error", "std_err", "erreur_type"),
        loose=(
            "std_error",
            "stderr",
            "se_es",
            "es_se",
            "se_estimate",
            *_either_side(("se",), _ANY_RATIO),
        ),
    ),
    _limit(
        "lower",
        ("lcl", "ci_lower", "lower_ci", "lower_95", "lower_95_ci", "ci_lb", "ic_inf"),
        ("low", "lo", "l", "ll", "lb", "lci", "lcl", "ci_start", "meta_cil"),
    ),
    _limit(
        "upper",
        ("ucl", "ci_upper", "upper_ci", "upper_95", "upper_95_ci", "ci_ub", "ic_sup"),
        ("high", "hi", "u", "ul", "ub", "uci", "ucl", "ci_end", "meta_ciu"),
    ),
    Column(
        "log_ratio",
        aliases=("log_rr", "log_hr", "log_or", "yi"),
        low=-100,
        high=100,
        loose=(*_LOGS, "te", "coef", "beta", "meta_es"),
    ),
    _positive(
        "log_se",
        aliases=("se_log", "sei"),
        high=1000,
        loose=(*_either_side(("se",), (*_LOGS, "ln", "te", "coef", "beta")), "meta_se"),
    ),
    _positive(
        "log_variance", high=1e6, loose=("vi", "variance", *_either_side(("v", "var"), _LOGS))
    ),
)
_ESTIMATES = ("es", "effect", "effect_size", "effect_estimate", "point_estimate", "estimation")
# As RevMan heads its last column: Risk Ratio, M-H, Fixed, 95% CI.
_OF_REVMAN = tuple(
    f"{ratio}_{method}_{model}_95_ci"
    for ratio in ("", "risk_ratio", "odds_ratio", "peto_odds_ratio", "hazard_ratio", "rate_ratio")
    for method in ("iv", "m_h", "peto")
    for model in ("fixed", "random")
)
COLUMNS = (
    Column("study", "label", ("study_name", "study_or_subgroup", "meta_studylabel")),
    Column(
        "study",
        "label",
        ("model", "trial", "cohort", "etude", "name", "author"),
        loose=("studlab", "slab", "study_or_subgroup", "study_name", "study_label", "labels"),
    ),
    Column("study", "label", loose=("study_id", "authors", "first_author", "author_year")),
    Column("model", "code"),
    *NUMBERS,
    Column("estimate", loose=_ESTIMATES),  # a ratio or its log, which the figures must show
    Column("interval", "code", loose=_INTERVALS),
    Column(
        "ratio_interval",
        "code",
        loose=(*(r + i for r in _ANY_RATIO for i in _INTERVALS), *_OF_REVMAN),
    ),
)
_IN_ONE_CELL = {"interval": ("lower", "upper"), "ratio_interval": ("ratio", "lower", "upper")}
# Other sets of columns that give a study, beside the usual forms.
OTHER_FORMS = (
    ("log_ratio", "se"),
    ("log_ratio", "log_variance"),
    ("ratio", "log_variance"),
    ("log_ratio", "lower", "upper"),
    ("ratio", "interval"),
    ("ratio_interval",),
    ("estimate", "lower", "upper"),
    *(("estimate", other) for other in ("interval", "se", "log_se", "log_variance")),
)


def _numbers_in(cell: object, count: int) -> list[float]:
    """`0.72 (0.55-0.94)` as three numbers. A comma may part two, or be a decimal mark."""
    text = str(cell).replace("·", ".")
    for spelling in (text, re.sub(r"(?<=\d),(?=\d)", ".", text)):
        numbers = _NUMBER.findall(spelling)
        if len(numbers) == count and not re.search(r"(^|[(\[,;]|to)\s*[-−]\s*\d", text):
            return [float(number) for number in numbers]
    return [np.nan for _ in range(count)]


def split_intervals(table: Table) -> None:
    """An interval in one cell gives the columns that the table lacks."""
    for column, names in _IN_ONE_CELL.items():
        if column not in table or "lower" in table:
            continue
        cells = [_numbers_in(cell, len(names)) for cell in table.frame[column]]
        parts = pd.DataFrame(cells, table.frame.index, list(names), float)
        for name in (name for name in names if name not in table):
            table.frame = table.frame.assign(**{name: parts[name]})
            table.origins = {**table.origins, name: table.origins[column]}
