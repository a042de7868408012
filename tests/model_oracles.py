"""The public models as their sources state them, for one point at a time.

Nothing here imports the package. A file is read as a plain dict, and a model is a dense matrix.
The closed forms take mpmath's numbers.
"""

from functools import cached_property

import mpmath as mp
import numpy as np
from scipy import linalg, optimize

from tests.oracles import mp_mig


def _estimate(written):
    return written["value"] if isinstance(written, dict) and "value" in written else written


def mig_law(beta, whz, age, female):
    beta = list(map(mp.mpf, beta))
    c = beta[0] + beta[1] * whz + beta[2] * whz**2
    mu = beta[3] + beta[4] * whz + beta[5] * whz**2 + beta[6] * age + beta[7] * female
    return c, mu, mp.exp(beta[8])


def mig_risk(beta, months, *child):
    return mp.exp(mp_mig("log_cdf", months, *mig_law(beta, *child)))


def cohort_cases(series, days, coverage, treated_days, steps="exact", new_cases="all"):
    cases = [mp.mpf(series["cases"][0])]
    for visit in range(1, len(series["day"])):
        gap = series["day"][visit] - series["day"][visit - 1]
        c, new = coverage * series["treated"][visit], series["new_cases"][visit]
        r = (1 - c) / days + c / treated_days
        left = (1 - r) ** gap if steps == "daily" else mp.exp(-r * gap)
        cases.append(
            cases[-1] * left + (new if new_cases == "seen" else new / (gap * r) * (1 - left))
        )
    return cases


def cohort_log_likelihood(series, *parameters, **choices):
    expected = cohort_cases(series, *parameters, **choices)
    return sum(
        mp.log(mp.binomial(n, x) * (m / n) ** x * (1 - m / n) ** (n - x))
        for n, x, m in list(zip(series["children"], series["cases"], expected, strict=True))[1:]
    )


MARKOV_STATES = (
    *("healthy", "mam", "sam", "complicated"),
    *("mam_treated", "sam_treated", "complicated_treated", "dead"),
)
ONSETS = ("healthy->mam", "mam->sam")


class Markov:
    """A scenario file whose month 1 is September, with `values` in the place of its own."""

    def __init__(self, file, values):
        self.file, self.values = file, values
        self.names = [*MARKOV_STATES, *file.get("states", [])]
        self.start = np.array(
            [values.get(f"start.{s}", _estimate(file["start"].get(s, 0))) for s in self.names],
            float,
        )
        season = np.array(file.get("season", [1] * 12))
        self.season = np.roll(season / season.mean(), -8)

    def ends(self, flow):
        return tuple(map(self.names.index, flow.split("->")))

    def _chances(self, now, k, month):
        """From state to state, in the month after `month`."""
        chances = np.zeros((len(now), len(now)), now.dtype)
        for flow, written in self.file["transitions"].items():
            written = _estimate(written)
            counted = isinstance(written, dict)
            value = written["count"] if counted else written
            if isinstance(value, list):
                value = value[month] * self.values.get(flow, 1)
            else:
                value = self.values.get(flow, value)
            chances[self.ends(flow)] = value / now[self.ends(flow)[0]] if counted else value
        pools = self.start if self.file["incidence"] == "probability" else now
        for c in (0, 1):
            chances[c, c + 1] = k[c] / 12 * self.start[c + 1] / pools[c] * self.season[month % 12]
        return chances

    def run(self, k, months, scenario=None):
        """States as [month, state], and flows as [month, from, to]. Month 0 has no flows."""
        baseline = own = self.start.astype(np.asarray(k).dtype)
        states, flows = [own], [np.zeros((len(own), len(own)))]
        changes = dict(self.file["scenarios"][scenario]) if scenario else {}
        first = changes.pop("from_month", 1)
        for month in range(months):
            chances = self._chances(baseline, k, month)
            changed = chances.copy()
            for flow, change in changes.items() if month + 1 >= first else ():
                times = self.values.get(f"scenarios.{scenario}.{flow}", change["times"])
                changed[self.ends(flow)] *= times
            flows.append(own[:, None] * changed)
            baseline = baseline @ (chances + np.diag(1 - chances.sum(axis=1)))
            own = own @ (changed + np.diag(1 - changed.sum(axis=1)))
            states.append(own)
        return np.array(states), np.array(flows)

    def _errors(self, k):
        states, flows = self.run(k, max(survey["month"] for survey in self.file["surveys"]))
        errors = []
        for survey in self.file["surveys"]:
            month = survey["month"]
            for state, name in ((1, "mam"), (2, "sam")):
                seen = states[month, state] + flows[month, state, state + 3]
                if name not in survey:
                    name, seen = f"{name}_prevalence", seen / (self.start.sum() - states[month, 7])
                stated = _estimate(survey[name])
                # With no interval, a figure has a Poisson count's error.
                errors.append(
                    (seen - self.values.get(f"survey.{month}.{name}", stated)) / stated**0.5
                )
        return np.array(errors)

    @cached_property
    def solved_k(self):
        def slope_of_chi2(k):
            return [(self._errors(k + 1e-20j * unit) ** 2).sum().imag * 1e20 for unit in np.eye(2)]

        near = optimize.least_squares(self._errors, [2.0, 2.0]).x
        return optimize.fsolve(slope_of_chi2, near, xtol=1e-14, full_output=True)[0]

    def k(self):
        """New episodes over the months to the last survey, for a year and each opening case."""
        months = max(survey["month"] for survey in self.file["surveys"])
        flows = self.run(self.solved_k, months)[1].sum(axis=0)
        years_of_seasons = np.resize(self.season, months).sum() / 12
        k = np.array([flows[0, 1], flows[1, 2]]) / years_of_seasons
        if "recovered" in self.names:
            k += flows[self.names.index("recovered"), 1:3] * 12 / months
        return k / self.start[1:3]


WASTING_STATES = ("susceptible", "mild", "better_mam", "worse_mam", "sam", "complicated_sam")
REPORTED = {"susceptible": [0], "mild": [1], "mam": [2, 3], "sam": [4], "complicated_sam": [5]}
AGE_BANDS = ((0, 0.5), (0.5, 2), (2, 5))
_OF_TREATMENT = {"mam": "mam", "sam": "sam", "complicated_sam": "sam_inpatient"}


class Treatment:
    """A treatment file with the example's age bands, for one sex."""

    def __init__(self, file, values, sex=None):
        self.file, self.bands = file, []
        for start, _ in AGE_BANDS:
            given = dict(file["parameters"])
            for band in file["bands"]:
                if band.get("age_start", 0) <= start and band.get("sex", sex) == sex:
                    given |= band
            given = (
                {"tx_rem_rate_sam": 0} | {name: _estimate(x) for name, x in given.items()} | values
            )
            if start < 0.5:
                given |= {f"c_{name}": 0 for name in _OF_TREATMENT.values()}
            self.bands.append(given)

    def _own(self, p, state):
        """A treated child's rate, an untreated child's, and the efficacy."""
        c, e = p[f"c_{_OF_TREATMENT[state]}"], p[f"e_{_OF_TREATMENT[state]}"]
        average, t, u = (p.get(f"{kind}rem_rate_{state}") for kind in ("", "tx_", "ux_"))
        if state == "sam" and self.file["sam_rates"] == "population":
            t, u = t / (c * e) if c else 0, u / (1 - c * e)
        elif u is None:
            u = (average - c * e * t) / (1 - c * e)
        elif t is None:
            t, u = (u + (average - u) / (c * e), u) if c else (0, average)
        elif average is not None:
            ratio = u / (e * t + (1 - e) * u)
            paf = 1 - 1 / (c + (1 - c) * ratio)
            u = average * (1 - paf) * ratio
            t = (average * (1 - paf) - (1 - e) * u) / e
        return t, u, e

    def _moves(self, p):
        """Rates as [state, covered, next state]."""
        worse = p["worse_mam_share"]
        into_mam = np.array([0, 0, 1 - worse, worse, 0, 0])
        rates = np.zeros((6, 2, 6))
        rates[0, :, 1], rates[1, :, 0] = p["inc_rate_mild"], p["rem_rate_mild"]
        rates[1] += p["inc_rate_mam"] * into_mam
        rates[2:4, :, 4], rates[4, :, 5] = p["inc_rate_sam"], p["inc_rate_complicated_sam"]
        t, u, e = self._own(p, "mam")
        rates[2:4, :, 1] = u, e * t + (1 - e) * u
        t, u, e = self._own(p, "complicated_sam")
        rates[5, :, 4] = u, e * t + (1 - e) * u
        t, u, e = self._own(p, "sam")
        rates[4, 1, 1] = e * t
        rates[4] += np.outer([u, (1 - e) * u], into_mam)
        return rates

    def _deaths(self, p):
        other = p["mort_rate_other_causes"]
        own = np.array([p["mort_rate_uncomplicated_sam"], p["mort_rate_complicated_sam"]])
        return np.r_[[other] * 4, own + other * (self.file.get("death_rates") == "excess")]

    def steady_state(self, band):
        p = self.bands[band]
        covered = np.array([0, 0, p["c_mam"], p["c_mam"], p["c_sam"], p["c_sam_inpatient"]])
        rates = np.einsum("sct,cs->st", self._moves(p), [1 - covered, covered])
        balance = (rates - np.diag(rates.sum(axis=1))).T
        return linalg.solve(np.vstack([np.ones(6), balance[1:]]), np.eye(6)[0])

    def cohort(self, levels=None, *, targeted=False, hand_over=False):
        """`levels` is the coverage of MAM, SAM and complicated SAM. None is the baseline's."""
        shares, before = np.outer(self.steady_state(0), [1, 0]), np.zeros(6)
        deaths, years, entries, admitted = 0, np.zeros(6), np.zeros(6), np.zeros(6)
        for p, (start, end) in zip(self.bands, AGE_BANDS, strict=True):
            mam, sam, inpatient = levels or [p[f"c_{name}"] for name in _OF_TREATMENT.values()]
            better = mam * p["low_waz_share"] if targeted and start >= 2 else mam
            now = np.array([0, 0, better, mam, sam, inpatient]) * (start >= 0.5)
            if start == 0.5:
                admitted += shares[:, 0] * now
                shares = shares[:, :1] * np.c_[1 - now, now]
            elif targeted and before[2]:
                shares[2] += shares[2, 1] * (1 - now[2] / before[2]) * np.array([1, -1])
            moves = self._moves(p)[..., None] * np.c_[1 - now, now]
            if hand_over:
                moves[5, 1, 4] = 0, moves[5, 1, 4].sum()
            moves, dying = moves.reshape(12, 12), self._deaths(p).repeat(2)
            # With the opening shares as a further row, that row of the exponential is the integral.
            whole = np.zeros((13, 13))
            whole[:12, :12] = moves - np.diag(moves.sum(axis=1) + dying)
            whole[12, :12] = shares.ravel()
            whole = linalg.expm(whole * (end - start))
            time = whole[12, :12]
            shares, before = (shares.ravel() @ whole[:12, :12]).reshape(6, 2), now
            arrivals = (time @ moves).reshape(6, 2)
            deaths += time @ dying
            years += time.reshape(6, 2).sum(axis=1)
            entries += arrivals.sum(axis=1)
            admitted += arrivals[:, 1]

        def by_state(values, first):
            return {name: values[states].sum() for name, states in list(REPORTED.items())[first:]}

        admissions = by_state(admitted, 2)
        cost = sum(count * self.bands[1][f"cost_{name}"] for name, count in admissions.items())
        return deaths, cost, by_state(years, 0), by_state(entries, 1), admissions
