"""A child's own rates of recovery, from rates that may be averages over a population.

In the source's letters, t and u are a treated and an untreated child's rates, c is the baseline's
coverage and e the efficacy. The population's rate is c e t + (1 − c e) u.

Every array is [band, sex, draw], of JAX or of NumPy. What would be a division by zero is a fault.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from wasting.kernels.batch import Leaf
from wasting.kernels.treatment.definitions import ParameterNames
from wasting.kernels.treatment.statuses import RateStatus

# An implied rate that is under zero by this share of the population's is taken as zero.
NEGATIVE_TOLERANCE = 0.05


class OwnRates(NamedTuple):
    treated: Leaf
    untreated: Leaf
    efficacy: Leaf

    @property
    def covered(self) -> Leaf:
        """The rate of a covered child, for whom treatment may or may not work."""
        return self.efficacy * self.treated + (1 - self.efficacy) * self.untreated


class StatedRates(NamedTuple):
    """What the parameters say of one treatment. One that is not given is zero."""

    names: ParameterNames
    given: Collection[str]
    average: Leaf
    treated: Leaf
    untreated: Leaf
    coverage: Leaf
    efficacy: Leaf
    eligible: Leaf  # the bands in which a child can be covered
    offered: Leaf  # the bands in which some scenario adds coverage


class RateFault(NamedTuple):
    """Where the parameters give no sound rate. Unless it is fatal, the model can still run."""

    parameter: str
    reason: str
    where: Leaf
    status: str = ""  # of a sweep's point, if the fault is fatal

    @property
    def fatal(self) -> bool:
        return bool(self.status)


def _divided(top: Leaf, bottom: Leaf, otherwise: float = 0) -> Leaf:
    """It never divides by zero, which would make every derivative NaN."""
    xp = top.__array_namespace__()
    return xp.where(bottom > 0, top / xp.where(bottom > 0, bottom, 1), otherwise)


@dataclass
class Derivation:
    """Works out each treatment's own rates, and where each possible fault occurs."""

    negative_to_zero: bool
    faults: list[RateFault] = field(default_factory=list)

    def recovery(self, stated: StatedRates) -> OwnRates:
        """For MAM or complicated SAM: from any two of the three rates, or from all three."""
        if stated.names.average not in stated.given:
            return OwnRates(stated.treated, stated.untreated, stated.efficacy)
        if stated.names.untreated not in stated.given:
            return self._with_implied_untreated(stated)
        if stated.names.treated not in stated.given:
            return self._with_implied_treated(stated)
        return self._scaled_to_average(stated)

    def from_sam_averages(self, stated: StatedRates) -> OwnRates:
        """For SAM, where the two stated rates are the population's: c e t and (1 − c e) u."""
        names, e = stated.names, stated.efficacy
        unused = (stated.treated > 0) & ~stated.eligible
        self._note(names.treated, "is not used at ages with no treatment", unused)
        effective = stated.coverage * e
        t, u = _divided(stated.treated, effective), _divided(stated.untreated, 1 - effective)
        needed = (stated.offered & (e > 0)) | ((stated.treated > 0) & ~unused)
        self._refuse(
            names.treated, RateStatus.NOBODY_TREATED_FOR_SAM, names, (effective == 0) & needed
        )
        self._refuse(names.untreated, RateStatus.NOBODY_UNTREATED_FOR_SAM, names, effective == 1)
        return OwnRates(t, u, e)

    def _with_implied_untreated(self, stated: StatedRates) -> OwnRates:
        names, c, e, t = stated.names, stated.coverage, stated.efficacy, stated.treated
        u = _divided(stated.average - c * e * t, 1 - c * e)
        self._refuse(names.untreated, RateStatus.NOBODY_UNTREATED, names, c * e == 1)
        return OwnRates(t, self._not_negative(names.untreated, names, u, stated.average), e)

    def _with_implied_treated(self, stated: StatedRates) -> OwnRates:
        names, c, e, u = stated.names, stated.coverage, stated.efficacy, stated.untreated
        t = _divided(stated.average - (1 - c * e) * u, c * e)
        needed = stated.offered & (e > 0)
        self._refuse(names.treated, RateStatus.NOBODY_TREATED, names, (c * e == 0) & needed)
        t = self._not_negative(names.treated, names, t, stated.average)
        return OwnRates(t, t.__array_namespace__().where(c * e > 0, u, stated.average), e)

    def _scaled_to_average(self, stated: StatedRates) -> OwnRates:
        """A child's rate is the population's × (1 − PAF) × RR, where RR is uncovered over covered.

        Both of a child's rates are thereby scaled until their average is the population's.
        """
        names, c, e = stated.names, stated.coverage, stated.efficacy
        t, u = stated.treated, stated.untreated
        own_average = c * OwnRates(t, u, e).covered + (1 - c) * u
        contradicted = (own_average == 0) & (stated.average > 0) & (c > 0)
        self._refuse(names.average, RateStatus.NO_RECOVERY, names, contradicted)
        scale = _divided(stated.average, own_average, otherwise=1)
        self._note(
            names.average,
            f"differs by over 1% from the average of {names.treated} and {names.untreated}, so "
            "those give the ratio only",
            (abs(scale - 1) > 0.01) & stated.eligible,
        )
        untreated = t.__array_namespace__().where((c > 0) | (u > 0), u * scale, stated.average)
        return OwnRates(t * scale, untreated, e)

    def _not_negative(
        self, parameter: str, names: ParameterNames, rate: Leaf, average: Leaf
    ) -> Leaf:
        """An implied rate, with zero where it is negative."""
        refused = (rate < -NEGATIVE_TOLERANCE * average) & (not self.negative_to_zero)
        self._refuse(parameter, RateStatus.NEGATIVE_RATE, names, refused)
        self._note(
            parameter,
            "the rate implied by the population's is negative, and is taken as zero",
            (rate < 0) & ~refused,
        )
        return rate.__array_namespace__().where(rate < 0, 0, rate)

    def _refuse(
        self, parameter: str, status: RateStatus, names: ParameterNames, where: Leaf
    ) -> None:
        reason = status.reason.format(**names._asdict())
        text = status.about(parameter=parameter, **names._asdict())
        self.faults.append(RateFault(parameter, reason, where, text))

    def _note(self, parameter: str, reason: str, where: Leaf) -> None:
        self.faults.append(RateFault(parameter, reason, where))
