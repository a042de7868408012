"""The tables of `wasting diagnose`, for one cohort whose times are in months."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from wasting.engine import Engine
from wasting.fit import pooling
from wasting.fit.inference import Errors, Sample
from wasting.fit.mortality import survival
from wasting.fit.mortality.model import Model
from wasting.fit.mortality.prediction import Predictor
from wasting.fit.mortality.regression import Fitted, Specification, fit_model
from wasting.io.indicators import Indicator
from wasting.jobs.mortality import fitting as cohort
from wasting.jobs.mortality.predict.job import PAPERS_CHILD, over_time
from wasting.terms import OK

THINNING = (1, 2, 3, 4)
LONGEST_MONTHS = 36
_NO_RATIOS = ["model", "measure", "child", "months", "estimate", "lower", "upper"]


class Diagnostics:
    def __init__(
        self,
        engine: Engine,
        frame: pd.DataFrame,
        variables: Sequence[str],
        indicator: Indicator,
        model: Model | None,
        level: float,
    ) -> None:
        self.indicator, self._engine, self._level = indicator, engine, level
        self._z = pooling.critical_value(level)
        self._sample, self._columns = cohort.sample_of(frame), cohort.columns_of(frame, variables)
        self._category = indicator.category(frame[indicator.column].to_numpy())
        self.horizon = min(LONGEST_MONTHS, float(np.quantile(self._sample.time, 0.9)))
        self._own_fit = self._mig(self._sample, np.arange(len(frame))) if model is None else None
        self.model, self.status = model, OK
        if self._own_fit is not None:
            self.model = self._own_fit.model if np.isfinite(self._own_fit.loglik) else None
            self.status = self._own_fit.status

    def _at(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        return {name: values[rows] for name, values in self._columns.items()}

    def _mig(self, sample: Sample, rows: np.ndarray) -> Fitted:
        texts = cohort.preferred("mig", self.indicator.variable, list(PAPERS_CHILD))
        form = Specification("mig", cohort.parsed(texts)[0], errors=Errors("sandwich"))
        return fit_model(self._engine, form, sample, self._at(rows))

    def _cox(self, sample: Sample, rows: np.ndarray) -> dict[str, object]:
        """The most wasted category against the least."""
        ends = np.flatnonzero(self._category[rows] % 3 == 0)
        part, severe = survival.subset(sample, ends), self._category[rows][ends] == 0
        form = Specification("cox", cohort.parsed({"cox": "severe"})[0], errors=Errors("sandwich"))
        fitted = fit_model(self._engine, form, part, {"severe": severe.astype(float)})
        value, spread = fitted.model.estimates[0], self._z * np.sqrt(fitted.model.covariance[0, 0])
        status = fitted.status
        for members, name in (
            (severe, self.indicator.categories[0]),
            (~severe, self.indicator.categories[-1]),
        ):
            if not part.died[members].any():
                status = f"no deaths at {self.indicator.column} {name}"
        limits = {"ratio": value, "lower": value - spread, "upper": value + spread}
        return {
            "deaths": int(part.died.sum()),
            **{k: np.exp(v) for k, v in limits.items()},
            "status": status,
        }

    def _ratios(self, model: Model, months: np.ndarray) -> pd.DataFrame:
        pair = np.array(self.indicator.benchmark, float)
        children = {name: np.full(2, value) for name, value in PAPERS_CHILD.items()}
        children[self.indicator.variable] = pair / self.indicator.per_variable
        names = [f"{self.indicator.column} {value:g}" for value in pair]
        table = over_time(self._engine, model, children, names, months, self._level)
        return table[table["measure"].str.endswith("ratio")].reset_index(drop=True)

    def ratios(self, months: np.ndarray) -> pd.DataFrame:
        return (
            pd.DataFrame(columns=_NO_RATIOS)
            if self.model is None
            else self._ratios(self.model, months)
        )

    def survival(self, months: np.ndarray) -> pd.DataFrame:
        """Figure 21 of Roodman (2022)."""
        fitted = np.full((len(months), 4), np.nan)
        totals = np.bincount(self._category, self._sample.weight, 4)
        for row, horizon in enumerate(months if self.model is not None else ()):
            risks = np.zeros(len(self._category))
            if horizon > 0 and self.model is not None:
                predictor = Predictor(self._engine, self.model, horizon)
                risks = np.exp(
                    predictor.log_risk(self.model.estimates[:, None], self._columns)[:, 0]
                )
            fitted[row] = np.bincount(self._category, risks * self._sample.weight, 4) / np.where(
                totals > 0, totals, 1
            )
        parts = []
        for k, name in enumerate(self.indicator.categories):
            if totals[k] > 0:
                members = survival.subset(self._sample, np.flatnonzero(self._category == k))
                observed = survival.kaplan_meier(members, months, self._z)
                parts.append(
                    pd.DataFrame(
                        {"category": name, "months": months, **observed, "fitted": fitted[:, k]}
                    )
                )
        return pd.concat(parts, ignore_index=True)

    def ageing(self) -> pd.DataFrame:
        """Figure 11."""
        months = range(1, min(12, math.ceil(self.horizon)) + 1)
        rows = [{"month": m, **self._cox(*survival.window(self._sample, m - 1, m))} for m in months]
        return pd.DataFrame(rows).rename(columns={"ratio": "hazard_ratio"})

    def thinning(self) -> pd.DataFrame:
        """Figure 12, with the MIG model's one-year ratio beside it."""
        found, previous = [], 0
        for every in THINNING:
            sample, rows = survival.thinned(self._sample, self._columns["age_months"], every)
            if len(rows) == previous:
                break
            previous = len(rows)
            lead = {"every": every, "months_per_episode": sample.time.mean()}
            found.append({"measure": "cox_hazard_ratio", **lead, **self._cox(sample, rows)})
            fitted = (every == 1 and self._own_fit) or self._mig(sample, rows)
            row = {
                "measure": "mig_risk_ratio",
                **lead,
                "deaths": int(sample.died.sum()),
                "status": fitted.status,
            }
            if np.isfinite(fitted.loglik):
                ratio = self._ratios(fitted.model, np.array([12.0])).iloc[0]
                row |= {
                    "ratio": ratio["estimate"],
                    "lower": ratio["lower"],
                    "upper": ratio["upper"],
                }
            found.append(row)
        return pd.DataFrame(found).sort_values("measure", kind="stable", ignore_index=True)
