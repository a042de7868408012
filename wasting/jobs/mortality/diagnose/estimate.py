"""The checks of Roodman (2022), made on each group. Times are in months."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wasting.engine import Engine, open_engine
from wasting.fit.inference import ErrorSettings
from wasting.fit.mortality import formulas, survival
from wasting.fit.mortality.curves import TimeCourse, mean_risks, time_course
from wasting.fit.mortality.model import PAPERS_CHILD, Model
from wasting.fit.mortality.regression import Fitted, Specification, fit_model
from wasting.fit.mortality.sample import Sample
from wasting.fit.pooling import critical_value
from wasting.jobs.mortality.diagnose import smoothed
from wasting.jobs.mortality.diagnose.read import DiagnoseInputs, DiagnoseSettings, GroupToCheck
from wasting.statuses import Status
from wasting.terms import MONTHS_IN_YEAR, OK

THINNING = (1, 2, 3, 4)  # one visit in this many is kept
LONGEST_MONTHS = 36
RATIO_MONTHS = (1.0, 2.0, 3.0, 6.0, 9.0, 12.0)
MAX_GROUPS_PLOTTED = 12
_SANDWICH = ErrorSettings("sandwich")


class DiagnoseStatus(Status):
    NO_DEATHS_IN_CATEGORY = (
        "no deaths at {column} {category}",
        "This ratio needs deaths in both the most and the least wasted category. Use larger "
        "groups, or read the other rows.",
    )


class CategoryRisks(NamedTuple):
    category: str
    months: np.ndarray
    observed: survival.KaplanMeier
    fitted: np.ndarray  # NaN where there is no model


class Ratio(NamedTuple):
    deaths: int
    ratio: float
    lower: float
    upper: float
    status: str


class Thinned(NamedTuple):
    """The ratios when one visit in `every` is kept."""

    every: int
    months_per_episode: float
    cox_hazard_ratio: Ratio
    mig_risk_ratio: Ratio  # at one year


class ModelCurves(NamedTuple):
    risks: list[CategoryRisks]
    ratios: TimeCourse | None  # for the indicator's benchmark pair; None where there is no model


@dataclass(frozen=True, kw_only=True)
class GroupChecks:
    fit_status: str  # of the MIG model; ok for a saved one
    tabled: ModelCurves  # at whole months
    plotted: ModelCurves | None  # at many more times, for the first groups only
    ageing: dict[int, Ratio]  # by month since measurement
    thinning: list[Thinned]  # empty where the table does not say whose each episode is
    risk_by_indicator: smoothed.RiskByIndicator
    hazard_by_age: list[smoothed.HazardByAge]
    # The group's point in figure 13.
    survivor_months: float  # the mean length of the episodes that do not end in death
    cox_hazard_ratio: Ratio  # over whole episodes


@dataclass(frozen=True)
class DiagnoseEstimate:
    settings: DiagnoseSettings
    groups: tuple[GroupChecks, ...]  # in the order of the inputs' groups
    device: str


class _Checker:
    """Makes the checks of one group. With no saved model, it fits the paper's form."""

    def __init__(self, engine: Engine, group: GroupToCheck, settings: DiagnoseSettings) -> None:
        self._engine = engine
        self._group = group
        self._sample = group.episodes.sample
        self._columns = group.episodes.columns
        self._category = group.category
        self._indicator = settings.indicator
        self._level = settings.level
        self._horizon = min(LONGEST_MONTHS, float(np.quantile(self._sample.time, 0.9)))
        self._model = group.saved_model
        self._own_fit: Fitted | None = None
        if self._model is None:
            self._own_fit = self._fit_mig(self._sample, np.arange(self._sample.rows))
            if self._own_fit.usable:
                self._model = self._own_fit.model

    def checks(self, *, thin: bool, plot: bool) -> GroupChecks:
        horizon = self._horizon
        whole_months = np.arange(1.0, math.floor(horizon) + 1)
        if len(whole_months) == 0:
            whole_months = np.array([horizon])
        plotted = None
        if plot:
            ratio_months = np.linspace(min(1, horizon / 4), MONTHS_IN_YEAR, 45)
            plotted = self._curves(np.linspace(0, horizon, 101), ratio_months)
        whole = self._cox_ratio(self._sample, np.arange(self._sample.rows))
        return GroupChecks(
            fit_status=OK if self._own_fit is None else self._own_fit.status,
            tabled=self._curves(whole_months, np.array(RATIO_MONTHS)),
            plotted=plotted,
            ageing=self._ageing(),
            thinning=self._thinning(whole) if thin else [],
            risk_by_indicator=smoothed.risk_by_indicator(
                self._engine, self._group, self._indicator, self._level
            ),
            hazard_by_age=smoothed.hazard_by_age(self._group, self._indicator, self._level),
            survivor_months=self._survivor_months(),
            cox_hazard_ratio=whole,
        )

    def _survivor_months(self) -> float:
        alive = ~self._sample.died
        if not alive.any():
            return math.nan
        return float(np.average(self._sample.time[alive], weights=self._sample.weight[alive]))

    def _curves(self, risk_months: np.ndarray, ratio_months: np.ndarray) -> ModelCurves:
        ratios = None if self._model is None else self._benchmark(self._model, ratio_months)
        return ModelCurves(self._risks(risk_months), ratios)

    def _risks(self, months: np.ndarray) -> list[CategoryRisks]:
        """Figure 21."""
        sample, names = self._sample, self._indicator.categories
        if self._model is None:
            fitted = np.full((len(months), len(names)), np.nan)
        else:
            fitted = mean_risks(
                self._engine,
                self._model,
                self._columns,
                weight=sample.weight,
                category=self._category,
                months=months,
            )
        risks = []
        for number, name in enumerate(names):
            rows = np.flatnonzero(self._category == number)
            if len(rows):
                z = critical_value(self._level)
                observed = survival.kaplan_meier(sample.subset(rows), months, z)
                risks.append(CategoryRisks(name, months, observed, fitted[:, number]))
        return risks

    def _ageing(self) -> dict[int, Ratio]:
        """Figure 11."""
        last = min(MONTHS_IN_YEAR, math.ceil(self._horizon))
        return {
            month: self._cox_ratio(*survival.window(self._sample, month - 1, month))
            for month in range(1, last + 1)
        }

    def _thinning(self, with_every_visit: Ratio) -> list[Thinned]:
        """Figure 12, with the MIG model's one-year ratio beside it."""
        steps = []
        previous_rows = 0
        for every in THINNING:
            sample, rows = survival.thinned(self._sample, self._columns["age_months"], every)
            if len(rows) == previous_rows:
                break
            previous_rows = len(rows)
            cox = with_every_visit if every == 1 else self._cox_ratio(sample, rows)
            if every == 1 and self._own_fit is not None:
                fitted = self._own_fit
            else:
                fitted = self._fit_mig(sample, rows)
            steps.append(Thinned(every, sample.time.mean(), cox, self._mig_ratio(fitted, sample)))
        return steps

    def _fit_mig(self, sample: Sample, rows: np.ndarray) -> Fitted:
        """`rows` are the group's rows at which the sample's episodes start."""
        texts = formulas.preferred("mig", self._indicator.variable, list(PAPERS_CHILD))
        form = Specification("mig", formulas.parse_equations(texts), _SANDWICH)
        columns = {name: values[rows] for name, values in self._columns.items()}
        return fit_model(self._engine, form, sample, columns)

    def _benchmark(self, model: Model, months: np.ndarray) -> TimeCourse:
        indicator = self._indicator
        children = {name: np.full(2, value) for name, value in PAPERS_CHILD.items()}
        children[indicator.variable] = np.array(indicator.benchmark, float) / indicator.per_variable
        return time_course(self._engine, model, children, months, self._level)

    def _mig_ratio(self, fitted: Fitted, sample: Sample) -> Ratio:
        deaths = int(sample.died.sum())
        if not fitted.usable:
            return Ratio(deaths, np.nan, np.nan, np.nan, fitted.status)
        course = self._benchmark(fitted.model, np.array([MONTHS_IN_YEAR], float))
        ratio, lower, upper = (values.item() for values in course.measures["risk_ratio"])
        return Ratio(deaths, ratio, lower, upper, fitted.status)

    def _cox_ratio(self, sample: Sample, rows: np.ndarray) -> Ratio:
        """The most wasted category against the least."""
        names = self._indicator.categories
        category = self._category[rows]
        compared = np.flatnonzero((category == 0) | (category == len(names) - 1))
        part = sample.subset(compared)
        severe = category[compared] == 0
        form = Specification("cox", formulas.parse_equations({"cox": "severe"}), _SANDWICH)
        fitted = fit_model(self._engine, form, part, {"severe": severe.astype(float)})

        status = fitted.status
        for members, name in ((severe, names[0]), (~severe, names[-1])):
            if not part.died[members].any():
                status = DiagnoseStatus.NO_DEATHS_IN_CATEGORY.about(
                    column=self._indicator.column, category=name
                )
        log_ratio = fitted.model.estimates[0]
        half_width = critical_value(self._level) * np.sqrt(fitted.model.covariance[0, 0])
        return Ratio(
            deaths=int(part.died.sum()),
            ratio=np.exp(log_ratio),
            lower=np.exp(log_ratio - half_width),
            upper=np.exp(log_ratio + half_width),
            status=status,
        )


def estimate_diagnose(inputs: DiagnoseInputs, settings: DiagnoseSettings) -> DiagnoseEstimate:
    groups = []
    with (
        open_engine(settings.device, quiet=settings.quiet) as engine,
        engine.progress.task("Checking", len(inputs.groups)) as progress,
    ):
        for number, group in enumerate(inputs.groups):
            with progress.step(1):
                checker = _Checker(engine, group, settings)
                plot = number < MAX_GROUPS_PLOTTED
                groups.append(checker.checks(thin=inputs.has_child_column, plot=plot))
    return DiagnoseEstimate(settings, tuple(groups), engine.device_name)
