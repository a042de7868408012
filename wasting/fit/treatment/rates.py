"""From IHME's parameters to each child's own rates. Every array is [band, sex, draw]."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from wasting.kernels.treatment import Cells, Moves, Setting

ELIGIBLE_YEARS, TARGETED_UNDER_YEARS = (0.5, 5.0), 2.0
STATE_NAMES = (
    "susceptible",
    "mild",
    "better_mam",
    "worse_mam",
    "uncomplicated_sam",
    "complicated_sam",
)
# Each treatment's coverage and efficacy, and the stem of its rates' names.
TREATMENTS = {
    "mam": ("c_mam", "e_mam"),
    "sam": ("c_sam", "e_sam"),
    "complicated_sam": ("c_sam_inpatient", "e_sam_inpatient"),
}
HAIR = 0.05  # an implied rate that is under zero by this share of the population's is taken as zero


class Scenario(NamedTuple):
    """A coverage of None is the baseline's."""

    name: str
    mam: float | None = 0.0
    sam: float | None = 0.0
    complicated_sam: float | None = 0.0
    targeted: bool = False
    hand_over: bool = False


class Problem(NamedTuple):
    parameter: str
    text: str
    where: np.ndarray
    fatal: bool = True


class Own(NamedTuple):
    """A child's treated and untreated rates, and the efficacy: the source's t, u and E."""

    treated: np.ndarray
    untreated: np.ndarray
    efficacy: np.ndarray


@dataclass
class Rates:
    values: Mapping[str, np.ndarray]
    edges: np.ndarray
    scenarios: Sequence[Scenario]
    population_sam: bool  # the two SAM remission rates are averages over covered and uncovered
    excess_deaths: bool = False  # a state's death rate adds to that of other causes
    negative_to_zero: bool = False
    start: np.ndarray | None = None
    problems: list[Problem] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.zeros = np.zeros_like(self.values["inc_rate_mild"])
        self.eligible = (self.edges[:-1] >= ELIGIBLE_YEARS[0]) & (
            self.edges[:-1] < ELIGIBLE_YEARS[1]
        )
        self.problems = []
        with np.errstate(divide="ignore", invalid="ignore"):
            self.own = {
                name: self._sam() if name == "sam" else self._recovery(name) for name in TREATMENTS
            }

    def get(self, name: str) -> np.ndarray:
        return self.values.get(name, self.zeros)

    def baseline(self, treatment: str) -> np.ndarray:
        return np.where(self.eligible[:, None, None], self.get(TREATMENTS[treatment][0]), 0)

    def _problem(self, parameter: str, text: str, where: Any, *, fatal: bool = True) -> None:
        if np.any(where):
            self.problems.append(
                Problem(parameter, text, np.broadcast_to(where, self.zeros.shape), fatal)
            )

    def _offered(self, treatment: str) -> np.ndarray:
        """The bands in which some scenario adds coverage."""
        offered = any(
            np.any(getattr(s, treatment)) or (treatment == "sam" and s.hand_over)
            for s in self.scenarios
        )
        return self.eligible[:, None, None] & offered

    def _sound(
        self, name: str, rate: np.ndarray, scale: np.ndarray, needed: Any, why: str
    ) -> np.ndarray:
        """An implied rate, which may be undefined or negative."""
        self._problem(name, why, ~np.isfinite(rate) & needed)
        rate = np.where(np.isfinite(rate), rate, 0)
        large = (rate < -HAIR * scale) & (not self.negative_to_zero)
        text = "the rate implied by the population's is negative"
        self._problem(name, f'{text}. To take it as zero, set negative_rates = "zero"', large)
        self._problem(name, f"{text}, and is taken as zero", (rate < 0) & ~large, fatal=False)
        return np.maximum(rate, 0)

    def _recovery(self, treatment: str) -> Own:
        """From any two of the population's rate and a child's two, or by the PAF from all three."""
        names = [f"{prefix}rem_rate_{treatment}" for prefix in ("", "tx_", "ux_")]
        (mean, t, u), (c_name, e_name) = map(self.values.get, names), TREATMENTS[treatment]
        c, e = self.baseline(treatment), self.get(e_name)
        if mean is None:
            return Own(self.get(names[1]), self.get(names[2]), e)
        if u is None:
            t = self.get(names[1])
            why = f"can't be found from {names[0]} where {c_name} and {e_name} are both 1. Give it"
            return Own(
                t, self._sound(names[2], (mean - c * e * t) / (1 - c * e), mean, True, why), e
            )
        if t is None:
            why = f"can't be found from {names[0]} where {c_name} or {e_name} is 0. Give it"
            implied = np.where(c * e > 0, (mean - (1 - c * e) * u) / (c * e), np.nan)
            t = self._sound(names[1], implied, mean, self._offered(treatment) & (e > 0), why)
            return Own(t, np.where(c * e > 0, u, mean), e)
        # A child's rate is the population's × (1 − PAF) × RR, where RR is uncovered over covered.
        # Both of a child's rates are thereby scaled until their average is the population's.
        average = c * (e * t + (1 - e) * u) + (1 - c) * u
        self._problem(
            names[0],
            f"is above zero where {names[1]} and {names[2]} give none",
            (average == 0) & (mean > 0) & (c > 0),
        )
        scale = np.where(average > 0, mean / average, 1)
        text = (
            f"differs by over 1% from the average of {names[1]} and {names[2]}, so those give the "
            "ratio only"
        )
        self._problem(
            names[0], text, (abs(scale - 1) > 0.01) & self.eligible[:, None, None], fatal=False
        )
        return Own(t * scale, np.where(c > 0, u * scale, mean), e)

    def _sam(self) -> Own:
        t, u, e = self.get("tx_rem_rate_sam"), self.get("ux_rem_rate_sam"), self.get("e_sam")
        unused = (t > 0) & ~self.eligible[:, None, None]
        if not self.population_sam:
            return Own(t, u, e)
        self._problem(
            "tx_rem_rate_sam", "is not used at ages with no treatment", unused, fatal=False
        )
        effective, advice = (
            self.baseline("sam") * e,
            ' Give a child\'s own rates, with sam_rates = "child"',
        )
        needed = (self._offered("sam") & (e > 0)) | ((t > 0) & ~unused)
        why = (
            "is a population average, which says nothing of a treated child where c_sam or e_sam "
            "is 0."
        )
        treated = self._sound("tx_rem_rate_sam", t / effective, t, needed, why + advice)
        why = (
            "is a population average, which says nothing of an untreated child where c_sam and "
            "e_sam are both 1."
        )
        return Own(
            treated, self._sound("ux_rem_rate_sam", u / (1 - effective), u, True, why + advice), e
        )

    def moves(self) -> Moves:
        """Each as [band, uncovered or covered, sex, draw]."""

        def either(name: str) -> np.ndarray:
            return np.stack([self.get(name)] * 2, axis=1)

        def recovery(own: Own) -> np.ndarray:
            return np.stack(
                [own.untreated, own.efficacy * own.treated + (1 - own.efficacy) * own.untreated],
                axis=1,
            )

        t, u, e = self.own["sam"]
        return Moves(
            either("inc_rate_mild"),
            either("rem_rate_mild"),
            either("inc_rate_mam"),
            recovery(self.own["mam"]),
            either("inc_rate_sam"),
            np.stack([u, (1 - e) * u], axis=1),
            np.stack([self.zeros, e * t], axis=1),
            either("inc_rate_complicated_sam"),
            recovery(self.own["complicated_sam"]),
        )

    def deaths(self) -> np.ndarray:
        """As [band, state, sex, draw]."""
        other, found = self.get("mort_rate_other_causes"), []
        for state in STATE_NAMES:
            names = [f"mort_rate_{state}", *["mort_rate_mam"] * state.endswith("_mam")]
            own = next((self.values[name] for name in names if name in self.values), None)
            found.append(other if own is None else own + other * self.excess_deaths)
        return np.stack(found, axis=1)

    def coverage(self) -> np.ndarray:
        """As [band, state, scenario, sex, draw]."""
        young = (self.edges[:-1] < TARGETED_UNDER_YEARS)[:, None, None]
        found = []
        for scenario in self.scenarios:
            mam, sam, complicated = (
                self.baseline(name)
                if (level := getattr(scenario, name)) is None
                else self.zeros + level * self.eligible[:, None, None]
                for name in TREATMENTS
            )
            better = (
                mam * np.where(young, 1, self.get("low_waz_share")) if scenario.targeted else mam
            )
            found.append(np.stack([self.zeros, self.zeros, better, mam, sam, complicated], axis=1))
        return np.stack(found, axis=2)

    def steady_state(self, bands: slice = slice(None)) -> np.ndarray:
        """Shares as [band, state, sex, draw], at the population's average rates with no deaths."""
        m, worse = Moves(*(x[bands] for x in self.moves())), self.get("worse_mam_share")[bands]

        def average(rate: np.ndarray, treatment: str = "mam") -> np.ndarray:
            return rate[:, 0] + self.baseline(treatment)[bands] * (rate[:, 1] - rate[:, 0])

        q = np.zeros((*worse.shape, 5, 5))
        for (source, target), rate in {
            (0, 1): average(m.to_mild),
            (1, 0): average(m.mild_to_susceptible),
            (1, 2): average(m.to_mam),
            (2, 1): average(m.mam_to_mild),
            (2, 3): average(m.to_sam),
            (3, 2): average(m.sam_to_mam, "sam"),
            (3, 1): average(m.sam_to_mild, "sam"),
            (3, 4): average(m.to_complicated),
            (4, 3): average(m.complicated_to_sam, "complicated_sam"),
        }.items():
            q[..., target, source] += rate
            q[..., source, source] -= rate
        # A trickle back to susceptible leaves empty the states that nobody reaches.
        q -= 1e-13 * np.eye(5)
        q[..., 0, :] = 1
        well, mild, mam, sam, complicated = np.moveaxis(
            np.maximum(np.linalg.inv(q)[..., 0], 0), -1, 0
        )
        return np.stack([well, mild, mam * (1 - worse), mam * worse, sam, complicated], axis=1)

    def cells(self) -> Cells:
        start = (
            self.steady_state(slice(1))[0]
            if self.start is None
            else self.start[:, None, None] + self.zeros[:1]
        )

        def flat(x: np.ndarray) -> np.ndarray:
            return x.reshape(*x.shape[:-2], -1)

        parts = self.deaths(), self.get("worse_mam_share"), self.coverage(), start
        return Cells(Moves(*map(flat, self.moves())), *map(flat, parts))

    @property
    def setting(self) -> Setting:
        return Setting(self.edges, self.eligible, np.array([s.hand_over for s in self.scenarios]))
