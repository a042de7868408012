"""The job's options, and its three steps."""

from collections.abc import Sequence
from typing import Annotated, Unpack

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.report.result import Result


@job(JobGroup.MORTALITY)
def episodes(
    visits: Annotated[
        kinds.TableLike,
        Option(
            "A table with one row for each visit to a child.",
            kinds.TableFile(),
            "VISITS",
            files=True,
        ),
    ],
    *,
    indicator: options.IndicatorName = "whz",
    spell_months: Annotated[
        float | None,
        Option(
            "Make only one episode for each child, which starts at the first measurement and "
            "lasts this many months. A probit model needs such episodes.",
            kinds.MONTHS,
            "MONTHS",
        ),
    ] = None,
    deaths: Annotated[
        str,
        options.one_of(
            "Whether the date of a death is when the child died (exact), or when the death was "
            "found out (interval).",
            "exact",
            "interval",
        ),
    ] = "exact",
    keep: Annotated[
        Sequence[str],
        Option(
            "Further columns to copy to the episodes, such as those that a model should adjust "
            "for.",
            kinds.NAMES,
            "COL[,COL]",
            repeat=True,
        ),
    ] = (),
    condition: Annotated[
        str,
        options.one_of(
            "Which cases the table named series counts: severe acute malnutrition (sam), moderate "
            "(mam), or both together (gam).",
            "gam",
            "mam",
            "sam",
        ),
    ] = "gam",
    round_months: Annotated[
        int | None,
        Option(
            "How many months each row of the table named series covers. The default is the usual "
            "time between visits.",
            kinds.Number(1, 24, whole=True),
            "N",
        ),
    ] = None,
    by: options.By = (),
    quiet: options.Quiet = False,
    **reading: Unpack[options.ChildReading],
) -> Result:
    """Turn a cohort's visits into episodes of follow-up, and count them.

    An episode runs from one measurement of a child to the next, or to death. The jobs named fit and
    diagnose read episodes.

    The table needs the columns child, sex, and age_months (or date and birth_date). It also needs a
    measure of wasting: the weight-for-height z-score in whz (or weight_kg and height_cm), or the
    mid-upper arm circumference in muac_mm. Give a death in death_date or death_age_months, or on a
    row of its own with died = 1.

    The main table has one row for each episode. The table `categories` counts episodes and deaths,
    and `series` counts cases in each round of visits. `problems` lists overlaps, repeated visits
    and visits after death.
    """
    from wasting.io.surveys.children import ChildOptions
    from wasting.io.surveys.indicators import INDICATORS
    from wasting.jobs.mortality.episodes.describe import describe_episodes
    from wasting.jobs.mortality.episodes.estimate import estimate_episodes
    from wasting.jobs.mortality.episodes.read import EpisodesSettings, read_episodes

    settings = record_of(
        EpisodesSettings,
        locals(),
        indicator=INDICATORS[indicator],
        interval_deaths=deaths == "interval",
    )
    inputs = read_episodes(visits, ChildOptions(**reading), settings)
    return describe_episodes(inputs, estimate_episodes(inputs, settings))
