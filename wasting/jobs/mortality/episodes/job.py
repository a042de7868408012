"""The job's options, and its three steps."""

from collections.abc import Sequence
from typing import Annotated, Unpack

from wasting.io.children import ChildOptions
from wasting.io.formats import TableLike
from wasting.io.indicators import INDICATORS
from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.report.result import Result


@job(JobGroup.MORTALITY)
def episodes(
    visits: Annotated[
        TableLike, Option("a table, a row a visit", kinds.TableFile(), "VISITS", files=True)
    ],
    *,
    indicator: options.IndicatorName = "whz",
    spell_months: Annotated[
        float | None,
        Option(
            "one spell of this length a child, from the first measurement", kinds.MONTHS, "MONTHS"
        ),
    ] = None,
    deaths: Annotated[
        str,
        options.one_of(
            "whether a death's date is when it happened or when it was found", "exact", "interval"
        ),
    ] = "exact",
    keep: Annotated[
        Sequence[str],
        Option("columns to carry over, such as controls", kinds.NAMES, "COL[,COL]", repeat=True),
    ] = (),
    condition: Annotated[
        str, options.one_of("what the series counts", "gam", "mam", "sam")
    ] = "gam",
    round_months: Annotated[
        int | None,
        Option(
            "months in a row of the series; by default the usual gap between visits",
            kinds.Number(1, 24, whole=True),
            "N",
        ),
    ] = None,
    by: options.By = (),
    quiet: options.Quiet = False,
    **reading: Unpack[options.ChildReading],
) -> Result:
    """Turn a cohort's visits into episodes, with their counts.

    Reads child, sex, age_months (or date and birth_date), and whz (or weight_kg and height_cm) or
    muac_mm. A death is in death_date or death_age_months, or on a row of its own with died = 1. The
    table `categories` counts episodes and deaths, `series` counts cases by month, and `problems`
    lists overlaps, repeated visits and visits after death.
    """
    from wasting.jobs.mortality.episodes.describe import describe_episodes
    from wasting.jobs.mortality.episodes.estimate import estimate_episodes
    from wasting.jobs.mortality.episodes.read import EpisodesSettings, read_episodes

    settings = EpisodesSettings(
        indicator=INDICATORS[indicator],
        spell_months=spell_months,
        interval_deaths=deaths == "interval",
        keep=keep,
        condition=condition,
        round_months=round_months,
        by=by,
    )
    inputs = read_episodes(visits, ChildOptions(**reading), settings)
    return describe_episodes(inputs, estimate_episodes(inputs, settings))
