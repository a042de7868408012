"""One survey's MAM and SAM children, and what each group is compared with."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from wasting.fit.mortality.prediction import Predictor
from wasting.fit.surveys import sampling_error
from wasting.fit.surveys.averaging import Comparator, Group
from wasting.fit.surveys.sampling import SampleDesign
from wasting.io.anthropometry import MAM_WHZ, SAM_WHZ
from wasting.io.children import Survey
from wasting.jobs.surveys.risk.gains import WELL_NOURISHED, Gains
from wasting.terms import OK


def _mean(values: np.ndarray, shares: np.ndarray) -> float:
    return float(np.einsum("i,i", values, shares))


class Comparisons:
    """`rows` describes every comparison. `groups` holds those with status ok, in the same order."""

    def __init__(self, survey: Survey, gains: Gains, *, sampling_error: bool) -> None:
        self.rows: list[dict[str, Any]] = []
        self.groups: list[Group] = []
        self.notices: list[str] = []
        self._members: list[np.ndarray] = []
        whz, age, female, weight = (
            survey.children[name].to_numpy(float)
            for name in ("whz", "age_months", "female", "sample_weight")
        )
        self._design = self._sample_design(survey) if sampling_error and len(whz) else None

        well = np.flatnonzero(whz >= MAM_WHZ)
        reference = None
        if len(well):
            shares = weight[well] / weight[well].sum()
            reference = Comparator(_mean(whz[well], shares), fixed=True)
        self._reference = np.zeros(0)
        if reference is not None and self._design is not None:
            self._reference = self._design.cluster_totals(
                well, shares * (whz[well] - reference.value)
            )

        masks = {"mam": (whz < MAM_WHZ) & (whz >= SAM_WHZ), "sam": whz < SAM_WHZ}
        for index, (group, mask) in enumerate(masks.items()):
            members = np.flatnonzero(mask)
            own, shares = whz[members], weight[members] / weight[members].sum()
            start = _mean(own, shares) if len(members) else np.nan
            comparators = {WELL_NOURISHED: reference}
            for name in gains.names:
                pair = gains.of(survey.name, name)
                comparators[name] = None if pair is None else Comparator(pair[index])
            usable = []
            for name, comparator in comparators.items():
                status, end = self._status(len(whz), len(members), group, name, comparator), np.nan
                if comparator is not None and status == OK:
                    usable.append(comparator)
                    end = comparator.value + (0 if comparator.fixed else start)
                self.rows.append(
                    {
                        "survey": survey.name,
                        "group": group,
                        "comparison": name,
                        "n": len(members),
                        "whz_from": start,
                        "whz_to": end,
                        "status": status,
                    }
                )
            if usable:
                self.groups.append(Group(own, age[members], female[members], shares, tuple(usable)))
                self._members.append(members)

    def _status(
        self, children: int, members: int, group: str, name: str, comparator: Comparator | None
    ) -> str:
        if children == 0:
            return "no usable children in this survey"
        if members == 0:
            return f"no children with {group.upper()}"
        if comparator is None and name == WELL_NOURISHED:
            return "no well-nourished children to compare with"
        if comparator is None:
            return f"no {name} gain is given for this survey"
        if self._design is not None and (self._design.clusters < 2 or members < 2):
            return "one child or one cluster gives no sampling error"
        return OK

    def _sample_design(self, survey: Survey) -> SampleDesign:
        children = survey.children
        cluster, stratum = np.arange(len(children)), np.zeros(len(children), int)
        if "cluster" in children:
            cluster = pd.factorize(children["cluster"])[0]
        else:
            self.notices.append(
                f"{survey.name} has no cluster column, so its sampling error is that of children "
                "drawn one by one, which is too small for a cluster survey."
            )
        if "stratum" in children:
            stratum = pd.factorize(children["stratum"])[0]
        design = SampleDesign(cluster, stratum)
        if design.lone_strata and design.clusters > 1:
            self.notices.append(
                f"{survey.name}: {design.lone_strata:,} strata have one cluster, and are centred "
                "on the survey's mean."
            )
        return design

    def sampling_variances(
        self, predictors: Sequence[Predictor]
    ) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
        """For each ok row: from the pooling weights to the variances by model, and pooled."""
        for group, members in zip(self.groups, self._members, strict=True):
            if self._design is None:
                yield from [lambda weights: np.zeros(len(weights) + 1)] * len(group.comparators)
                continue
            totals = sampling_error.influences(
                predictors, group, self._design, members, self._reference
            )
            yield from (partial(_variances, self._design, by_model) for by_model in totals)


def _variances(design: SampleDesign, totals: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.array([design.variance(row) for row in (*totals, weights @ totals)])
