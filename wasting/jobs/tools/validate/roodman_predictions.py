"""What Roodman's printed coefficients and errors predict, where he prints too little to reproduce.

This is his equation (1) as he writes it. It uses neither our kernels nor our rebuilt models.
"""

import itertools
from functools import cache

import numpy as np
import pandas as pd

from wasting import published
from wasting.fit.pooling import pool_columns
from wasting.jobs.tools.validate.figure import Expected

# The narrow ratios' errors play no part in the rebuilt covariances, and come back this closely.
ERROR_MISS = 0.2


def _pooled(log_ratios: np.ndarray, log_errors: np.ndarray) -> Expected:
    """The cohorts pooled, within what follows if each one's error is off by ERROR_MISS."""
    off = itertools.product((1 - ERROR_MISS, 1 + ERROR_MISS), repeat=len(log_ratios))
    factors = np.array([np.ones(len(log_ratios)), *off]).T
    as_printed, *others = np.exp(
        pool_columns(log_ratios[:, None], log_errors[:, None] * factors)[0]
    )
    return Expected(as_printed, within=np.abs(np.array(others) - as_printed).max())


def pooled_narrow_ratio() -> Expected:
    """With the Philippines' error taken from its fit without controls, which is the stable one."""
    paper = published.roodman_2022()
    printed = {name: fit["narrow"] for name, fit in paper["mig"]["whz"].items()}
    ratios = np.array([ratio for ratio, _ in printed.values()])
    stable = printed | paper["narrow_without_controls"]
    return _pooled(np.log(ratios), np.array([error / ratio for ratio, error in stable.values()]))


def _log_risk(cohort: str, constant: float, children: pd.DataFrame, months: float) -> np.ndarray:
    from scipy.special import log_ndtr

    fit = published.roodman_2022()["mig"]["whz"][cohort]
    whz, age, female = (children[name].to_numpy() for name in ("whz", "age_months", "female"))
    start = np.polyval(fit["start"][::-1], whz)
    drift = constant + np.array(fit["slopes"]) @ np.array([whz, whz**2, age, female])
    tau2 = np.exp(fit["log_tau2"][0])
    spread = np.sqrt(tau2 * months**2 + months)
    reflected = log_ndtr(-(drift * months + start + 2 * start * tau2 * months) / spread)
    return np.logaddexp(
        log_ndtr((drift * months - start) / spread), 2 * start * (start * tau2 + drift) + reflected
    )


@cache
def _constant(cohort: str) -> float:
    """Of the drift. It is not printed, and is the one that gives the printed wide ratio."""
    from scipy.optimize import brentq

    pair = pd.DataFrame({"whz": [-3.5, -0.5], "age_months": 6.0, "female": 0.5})
    wide, _ = published.roodman_2022()["mig"]["whz"][cohort]["wide"]

    def miss(constant: float) -> float:
        wasted, well = _log_risk(cohort, constant, pair, 12)
        return float(wasted - well - np.log(wide))

    return float(brentq(miss, -10, 0))


def survey_ratio(survey: pd.DataFrame, group: str, comparison: str, months: float) -> Expected:
    """A cell of Tables 9 to 12, for children with whz, age_months and sex.

    Each cohort's log ratio is taken to have the same relative error as its printed wide one.
    """
    paper = published.roodman_2022()
    survey = survey.assign(female=(survey["sex"] == 2).astype(float))
    lowest, under = {"mam": (-3, -2), "sam": (-np.inf, -3)}[group]
    untreated = survey[survey["whz"].between(lowest, under, "left")]
    if comparison in paper["gains"]:
        gains = dict(zip(("mam", "sam"), paper["gains"][comparison], strict=True))
        compared = untreated.assign(whz=untreated["whz"] + gains[group])
    else:
        compared = untreated.assign(whz=survey.loc[survey["whz"] >= -2, "whz"].mean())

    log_ratios, log_errors = [], []
    for cohort, fit in paper["mig"]["whz"].items():
        before, after = (
            _log_risk(cohort, _constant(cohort), children, months).mean()
            for children in (untreated, compared)
        )
        wide, error = fit["wide"]
        log_ratios.append(before - after)
        log_errors.append((before - after) * error / wide / np.log(wide))
    return _pooled(np.array(log_ratios), np.array(log_errors))
