"""One survey's MAM and SAM children, and what each group is compared with."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting.fit.mortality.prediction import Predictor
from wasting.fit.surveys.averaging import Comparator, Group
from wasting.fit.surveys.sampling import SampleDesign
from wasting.fit.surveys.sampling_error import influences
from wasting.io.surveys.anthropometry import MAM_WHZ, SAM_WHZ
from wasting.io.surveys.children import Survey
from wasting.jobs.surveys.risk.gains import WELL_NOURISHED, Gains
from wasting.messages import option
from wasting.statuses import Status
from wasting.terms import OK


class RiskStatus(Status):
    UNREADABLE = "this file can't be read: {cause}", "The table files has the whole message."
    NO_SURVEY = "no survey with a weight has this comparison", "See each survey's own status."
    NO_CHILDREN = (
        "no usable children in this survey",
        "The table excluded says why each row was left out.",
    )
    NO_CASES = (
        "no children with {group}",
        "Join this survey to others, or leave out " + option("by") + ".",
    )
    NO_REFERENCE = (
        "no well-nourished children to compare with",
        "Give the whole survey, not only its wasted children.",
    )
    NO_GAIN = (
        "no {name} gain is given for this survey",
        "Add it to " + option("gain_table") + ", or give " + option("gain") + ".",
    )
    NO_SAMPLING_ERROR = (
        "one child or one cluster gives no sampling error",
        "Join this survey to others, or leave out " + option("sampling_error", True) + ".",
    )


class Comparison(NamedTuple):
    survey: str
    group: str | None  # these two are None in the one row of a file that can't be read
    comparison: str | None
    n: int
    whz_from: float
    whz_to: float
    status: str

    @property
    def kind(self) -> tuple[str, str]:
        """What the surveys have in common."""
        return self.group or "", self.comparison or ""


def _mean(values: np.ndarray, shares: np.ndarray) -> float:
    return float(np.einsum("i,i", values, shares))


def _sample_design(children: pd.DataFrame) -> SampleDesign:
    cluster, stratum = np.arange(len(children)), np.zeros(len(children), int)
    if "cluster" in children:
        cluster = pd.factorize(children["cluster"])[0]
    if "stratum" in children:
        stratum = pd.factorize(children["stratum"])[0]
    return SampleDesign(cluster, stratum)


class SurveyComparisons:
    """`groups` holds the children of the comparisons whose status is ok, in the same order."""

    def __init__(self, survey: Survey, gains: Gains, *, sampling_error: bool) -> None:
        self.name = survey.name
        self.comparisons: list[Comparison] = []
        self.groups: list[Group] = []
        self.has_clusters = "cluster" in survey.children
        self._members: list[np.ndarray] = []
        whz, age, female, weight = (
            survey.children[name].to_numpy(float)
            for name in ("whz", "age_months", "female", "sample_weight")
        )
        self.design = _sample_design(survey.children) if sampling_error and len(whz) else None
        if survey.fault:
            status = RiskStatus.UNREADABLE.about(cause=survey.fault.in_brief)
            self.comparisons.append(
                Comparison(
                    survey=survey.name,
                    group=None,
                    comparison=None,
                    n=0,
                    whz_from=np.nan,
                    whz_to=np.nan,
                    status=status,
                )
            )
            return

        well = np.flatnonzero(whz >= MAM_WHZ)
        reference, self._reference_influence = None, np.zeros(0)
        if len(well):
            shares = weight[well] / weight[well].sum()
            reference = Comparator(_mean(whz[well], shares), fixed=True)
            if self.design is not None:
                deviations = shares * (whz[well] - reference.value)
                self._reference_influence = self.design.cluster_totals(well, deviations)

        masks = {"mam": (whz < MAM_WHZ) & (whz >= SAM_WHZ), "sam": whz < SAM_WHZ}
        for index, (group, mask) in enumerate(masks.items()):
            members = np.flatnonzero(mask)
            own, shares = whz[members], weight[members] / weight[members].sum()
            start = _mean(own, shares) if len(members) else np.nan
            comparators = {WELL_NOURISHED: reference}
            for name in gains.names:
                pair = gains.of(survey, name)
                comparators[name] = None if pair is None else Comparator(pair[index])
            usable = []
            for name, comparator in comparators.items():
                status, end = self._status(len(whz), len(members), group, name, comparator), np.nan
                if comparator is not None and status == OK:
                    usable.append(comparator)
                    end = comparator.value + (0 if comparator.fixed else start)
                self.comparisons.append(
                    Comparison(
                        survey=survey.name,
                        group=group,
                        comparison=name,
                        n=len(members),
                        whz_from=start,
                        whz_to=end,
                        status=status,
                    )
                )
            if usable:
                self.groups.append(Group(own, age[members], female[members], shares, tuple(usable)))
                self._members.append(members)

    def _status(
        self, children: int, members: int, group: str, name: str, comparator: Comparator | None
    ) -> str:
        if children == 0:
            return RiskStatus.NO_CHILDREN.text
        if members == 0:
            return RiskStatus.NO_CASES.about(group=group.upper())
        if comparator is None and name == WELL_NOURISHED:
            return RiskStatus.NO_REFERENCE.text
        if comparator is None:
            return RiskStatus.NO_GAIN.about(name=name)
        if self.design is not None and (self.design.clusters < 2 or members < 2):
            return RiskStatus.NO_SAMPLING_ERROR.text
        return OK

    def sampling_covariance(self, predictors: Sequence[Predictor]) -> np.ndarray:
        """Of the ok comparisons' log ratios, as [comparison, model, comparison, model]."""
        shape = sum(len(group.comparators) for group in self.groups), len(predictors)
        if self.design is None or not self.groups:
            return np.zeros(2 * shape)
        totals = [
            influences(predictors, group, self.design, members, self._reference_influence)
            for group, members in zip(self.groups, self._members, strict=True)
        ]
        by_estimate = np.concatenate(totals).reshape(-1, self.design.clusters)
        return self.design.covariance(by_estimate).reshape(2 * shape)
