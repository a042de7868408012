"""Each row's k by each method, and what the rows say together."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wasting.engine.keys import stream_key
from wasting.fit.incidence.k_factor import bootstrap, exact
from wasting.fit.incidence.programmes import approximate
from wasting.jobs.incidence.k_factor import across_rows
from wasting.jobs.incidence.k_factor.read import KFactorInputs
from wasting.jobs.incidence.k_factor.records import FIGURES
from wasting.messages import option
from wasting.statuses import Status
from wasting.terms import K_METHODS, OK


class KStatus(Status):
    ZERO_INPUT = (
        "{name} is zero, so k is undefined",
        "The pooled k, and the jobs caseload and plan, still use a row whose survey found no case.",
    )
    NEGATIVE = (
        "k is negative: admissions are fewer than the covered cases on the survey's day alone. "
        "Prevalence, coverage or population is too high, or reports are missing",
        "",
    )
    UNBOUNDED = (
        "k is unbounded: most surveys this small would find no case",
        "Use a larger survey, or " + option("method", "approximate") + ".",
    )


@dataclass(frozen=True)
class KFactorEstimate:
    methods: tuple[str, ...]
    k: np.ndarray  # [estimate or limit, row, method], for each row's own period
    status: np.ndarray  # [row, method]
    usable: np.ndarray  # the rows in which no figure is zero
    log_se: np.ndarray  # of each usable row's log(1 + k)
    pooled: pd.DataFrame  # a row a group
    backtest: pd.DataFrame
    precision: pd.DataFrame
    device: str


def stream_keys(inputs: KFactorInputs, usable: np.ndarray) -> np.ndarray:
    """Of the bootstrap, as [2, usable row]."""
    names = inputs.names[usable].to_numpy()
    return np.transpose([stream_key(inputs.settings.seed, "k", *name) for name in names])


def _multipliers(inputs: KFactorInputs, usable: np.ndarray, method: str) -> tuple[np.ndarray, str]:
    """As [estimate or limit, usable row], and the device that was used."""
    settings, programmes = inputs.settings, inputs.programmes.take(usable)
    if method != "bootstrap":
        return (exact if method == "exact" else approximate)(programmes, settings.level), "cpu"
    from wasting.engine import open_engine

    keys = stream_keys(inputs, usable)
    with open_engine(settings.device, quiet=settings.quiet) as engine:
        multipliers = bootstrap(engine, programmes, keys, settings.replicates, settings.level)
    return multipliers, engine.device_name


def estimate_k_factor(inputs: KFactorInputs) -> KFactorEstimate:
    settings, frame = inputs.settings, inputs.table.frame
    row_status = np.select(
        [frame[name] == 0 for name in FIGURES],
        [KStatus.ZERO_INPUT.about(name=name) for name in FIGURES],
        OK,
    )
    usable = row_status == OK
    methods = K_METHODS if settings.method == "all" else (settings.method,)
    k, device = np.full((3, len(frame), len(methods)), np.nan), "cpu"
    if usable.any():
        for place, method in enumerate(methods):
            multipliers, used = _multipliers(inputs, usable, method)
            k[:, usable, place] = multipliers - 1
            device = used if method == "bootstrap" else device
    status = np.select(
        [k[0] < 0, np.isinf(k[0])],
        [KStatus.NEGATIVE.text, KStatus.UNBOUNDED.text],
        row_status[:, None],
    )
    programmes, log_se = inputs.programmes.take(usable), np.full(len(frame), np.nan)
    log_se[usable] = programmes.log_se
    figures = inputs.figures.assign(group=frame["group"], log_se=log_se)
    backtest = pd.DataFrame()
    if "year" in inputs.table.origins:
        backtest = across_rows.backtest(figures, settings.level)
    return KFactorEstimate(
        methods=methods,
        k=k,
        status=status,
        usable=usable,
        log_se=log_se,
        pooled=across_rows.pooled(figures, len(inputs.labels), settings.level),
        backtest=backtest,
        precision=across_rows.precision(
            inputs.names[usable], programmes, settings.narrow_by, settings.level
        ),
        device=device,
    )
