"""Each area's k from its mean and SD of WHZ, with the movement that other cohorts showed."""

import numpy as np
import pandas as pd

from wasting import published
from wasting.counts import listed
from wasting.errors import InputError
from wasting.fit.incidence.k_across_areas import KLaw
from wasting.fit.planning.model import AreaK
from wasting.jobs.incidence.trajectories.rows import BANDS, every
from wasting.jobs.planning.k_by_area import KSource
from wasting.jobs.planning.k_by_interval import EPISODES
from wasting.jobs.planning.k_option import FROM_WHZ
from wasting.messages import column_option, option, our_column
from wasting.terms import WHZ_MEAN, WHZ_SD

COLUMNS = {"whz_mean": WHZ_MEAN, "whz_sd": WHZ_SD}
_TIMES_APART, _POINTS_APART = 3, 0.01  # two prevalences that differ by both do not fit together


def _scores(rows: pd.DataFrame) -> list[np.ndarray]:
    scores = rows.reindex(columns=list(COLUMNS))
    for name, (least, most) in COLUMNS.items():
        if (lacking := scores[name].isna()).any():
            raise InputError(
                f"k from {FROM_WHZ} needs each area's mean and SD of WHZ, and "
                f"{listed(rows['area'][lacking])} has no " + our_column(name) + ".",
                "A SMART report prints both, and 'wasting prevalence' finds them in a survey.",
                "If the table has it under another name, give " + column_option(name) + "."
                if lacking.all()
                else "",
            )
        if (beyond := ~scores[name].between(least, most)).any():
            raise InputError(
                f"In {listed(rows['area'][beyond])}, " + our_column(name) + " is "
                f"{scores[name][beyond].iloc[0]:.3g}, expected from {least:g} to {most:g}."
            )
    return [scores[name].to_numpy(float) for name in COLUMNS]


def from_whz(rows: pd.DataFrame, condition: str, screening_days: float | None) -> KSource:
    from wasting.fit.trajectories import episodes, survey
    from wasting.jobs.incidence.trajectories import no_cohort

    if screening_days is None:
        raise InputError(
            f"k from {FROM_WHZ} depends on how often children are screened.",
            "For screening once a month, give " + option("screening_days", 30) + ".",
        )
    (mean, sd), notices = _scores(rows), []
    limits = survey.k_with_limits(no_cohort.k_by_cohort(condition, mean, sd, screening_days), 0.95)
    if (wide := sd > no_cohort.WIDEST_SD).any():
        notices.append(no_cohort.wide_sd_notice(listed(rows["area"][wide])))
    curve = survey.with_sd(published.usual_movement(), sd)
    both = np.array([episodes.prevalence(curve, BANDS[condition], mean), rows["prevalence"]], float)
    least, most = both.min(axis=0), both.max(axis=0)
    if (apart := (most > _TIMES_APART * least) & (most - least > _POINTS_APART)).any():
        notices.append(
            f"{listed(rows['area'][apart])}: the prevalence of {condition.upper()} is far from "
            "what the mean and SD of WHZ give. Check the mean's sign, and that cases are by WHZ."
        )
    text = (
        f"k for {condition.upper()} is from each area's mean and SD of WHZ, with screening "
        f"{every(screening_days)}. {no_cohort.RESTS_ON}"
    )
    shared = [""] * len(rows)
    return KSource(
        AreaK(KLaw.of_limits(limits, 0.95), shared, shared),
        text,
        (*notices, EPISODES),
        (published.data("trajectories")["source"],),
        screening_days=screening_days,
    )
