"""The columns of a table of areas, with their other names and their ranges."""

from collections.abc import Sequence
from dataclasses import replace

from wasting.io.areas.populations import CHILD_COLUMNS
from wasting.io.places import pcodes, place_headers
from wasting.io.schema import Column
from wasting.io.tidy import dividers

# A death rate's name says its unit: what turns it into deaths a child-year, and its greatest value.
DEATH_RATES = {"deaths_per_1000_per_year": (1e-3, 750), "deaths_per_10000_per_day": (0.036525, 20)}
TARGET, OWN_K = "target_coverage", "own_k"  # the second is k under headers such as sam_k too
WHZ_SCORES = "whz_scores"  # a survey's mean and SD
_OF_CONDITION = ("prevalence", "coverage", "admissions", TARGET, OWN_K)
# How the names start of the columns that a table has once for SAM and once for MAM.
OF_ONE_CONDITION = ("prevalence", "coverage", "admissions", TARGET, "cases_out", "k", "multiplier")
OVER_100 = (
    "Coverage above 100% usually comes from dividing a year's admissions by the prevalent cases, "
    "which leaves out new cases. Use a coverage survey."
)
LIMIT_WORDS = {
    "lower": ("lower", "low", "lcl", "lower_ci", "ci_lower", "lower_95", "inf", "min"),
    "upper": ("upper", "high", "ucl", "upper_ci", "ci_upper", "upper_95", "sup", "max"),
}
_THOUSANDS = Column(
    "population",
    aliases=tuple(
        name + unit
        for name in ("population", "pop")
        for unit in ("thousands", "in_thousands", "000", "000s", "milliers", "en_milliers")
    ),
    only_aliases=True,
    low=0,
    high=1e10,
    divisor=1e-3,
)
_TARGETS = (TARGET, "coverage_target", "couverture_cible")
_EVERYONE = ("total_population", "population_total", "population_totale", "total_pop", "pop_total")


def _count(name: str, *aliases: str) -> Column:
    return Column(name, aliases=aliases, low=0, high=1e10)


def _sample_size(name: str, *aliases: str) -> Column:
    return Column(name, aliases=aliases, low=0, above_low=True, high=1e9)


def _of_whz(name: str, words: Sequence[str], low: float) -> Column:
    pairs = [(word, score) for word in words for score in ("whz", "wfhz", "ptz")]
    aliases = ("_".join(x) for pair in pairs for x in (pair, pair[::-1]))
    return Column(name, aliases=tuple(x for x in aliases if x != name), low=low, high=5)


def _limit_headers(headers: Sequence[str], side: str) -> tuple[str, ...]:
    return tuple(f"{header}_{word}" for header in headers for word in LIMIT_WORDS[side])


def _with_limits(column: Column) -> list[Column]:
    def limit(side: str) -> Column:
        return replace(
            column,
            name=f"{column.name}_{side}",
            aliases=_limit_headers((column.name, *column.aliases), side),
            unit_of=column.name,
            doubtful=None,
            loose=None,
            pattern="",
        )

    return [column, limit("lower"), limit("upper")]


def columns_of(condition: str, *, bare: bool) -> dict[str, list[Column]]:
    """By the name of a quantity, every column that bears on it."""
    french = {"sam": "mas", "mam": "mam"}[condition]
    own = (f"{condition}_prevalence", f"prevalence_{condition}", f"prevalence_{french}")
    # By column: the headers that name the condition, besides its own name as in sam_coverage.
    own_headers = {
        "prevalence": own,
        "prevalence_lower": _limit_headers(own, "lower"),
        "prevalence_upper": _limit_headers(own, "upper"),
        TARGET: tuple(
            header for x in _TARGETS for header in (f"{condition}_{x}", f"{x}_{condition}")
        ),
        "k": (f"k_{condition}", f"{condition}_k_factor"),
    }

    def of_condition(column: Column) -> Column:
        headers = (f"{condition}_{column.name}", *own_headers.get(column.name, ()))
        pattern = f"indicator {condition}( pct| prevalence)*" if column.name == "prevalence" else ""
        return replace(column, aliases=headers, only_aliases=True, pattern=pattern)

    doubtful = (0.3 if condition == "sam" else 0.5, 1)
    prevalence = Column("prevalence", "proportion", (*own, "prev"), doubtful=doubtful)
    columns = _bare_columns(prevalence)
    for name in _OF_CONDITION:
        # A header that names the condition comes first. A design effect is the whole survey's.
        general = [column for column in columns[name] if bare or column.name == "design_effect"]
        columns[name] = [*map(of_condition, columns[name]), *general]
    return columns


def _bare_columns(prevalence: Column) -> dict[str, list[Column]]:
    """The columns of each quantity, under headers that need not name a condition."""
    coverage = Column(
        "coverage",
        "proportion",
        ("couverture", "cov"),
        doubtful=(1, 3),
        advice=OVER_100,
        pattern="indicator coverage( pct)?",
    )
    population = replace(_count("population", "pop", "children", "enfants"), loose=_EVERYONE)
    k = _with_limits(Column("k", aliases=("k_factor",), low=0, high=1000))
    multiplier = Column("multiplier", low=1, high=1001)
    return {
        "area": list(place_headers.COLUMNS),
        pcodes.PCODE: list(pcodes.COLUMNS),
        "population": [_THOUSANDS, *_with_limits(population), *CHILD_COLUMNS],
        "prevalence": [
            *_with_limits(prevalence),
            _sample_size("prevalence_n", "n_prevalence", "prevalence_sample_size"),
            _count("prevalence_cases"),
            Column(
                "design_effect", aliases=("deff", "prevalence_design_effect"), low=0.1, high=100
            ),
        ],
        "coverage": [
            *_with_limits(coverage),
            _sample_size("coverage_n", "n_coverage", "coverage_sample_size", "cases_total"),
            _count("coverage_cases", "cases_in"),
            _count("cases_out"),
        ],
        "admissions": _with_limits(_count("admissions", "admitted", "new_admissions", "admis")),
        "year": [Column("year", "label", ("annee",))],
        "period_months": [
            Column("period_months", aliases=("months", "periode_mois"), low=0.1, high=600)
        ],
        TARGET: [Column(TARGET, "proportion", _TARGETS[1:])],
        "k": k,
        "multiplier": [multiplier],
        OWN_K: [*k, multiplier],
        "duration_months": _with_limits(
            Column("duration_months", aliases=("duree_mois",), low=0.05, high=600)
        ),
        "child_share": [
            Column(
                "child_share",
                "proportion",
                ("share_6_59", "share", "share_6_59_months", "part_6_59"),
            )
        ],
        "condition": list(dividers.COLUMNS),
        **{
            name: _with_limits(Column(name, low=0, high=most))
            for name, (_, most) in DEATH_RATES.items()
        },
        "survey": [Column("survey", "label")],
        WHZ_SCORES: [
            _of_whz("whz_mean", ("mean", "moyenne", "moyen"), low=-5),
            _of_whz("whz_sd", ("sd", "ecart_type"), low=0),
        ],
    }
