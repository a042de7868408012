"""A case of the contract for each public function: a call, an oracle, and points to try."""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import jax.numpy as jnp
import mpmath as mp
import numpy as np

from tests import model_oracles as oracles
from tests import trajectory_oracles
from tests.markov_scenarios import RICH, lahj
from tests.oracles import SEAMS, mp_mig
from tests.treatment_models import example
from wasting.models import duration, incidence, markov, mig, trajectories, treatment


class Case(NamedTuple):
    function: Callable
    call: Callable  # of a point's numbers
    oracle: Callable  # of the same, with the result's leaves in JAX's order
    points: list
    out_of_range: list
    in_mpmath: bool = True  # if not, the oracle's derivatives are finite differences in float64
    second: bool = False  # whether to check second derivatives
    floor: float = 0  # an absolute error that is allowed
    detail: str = ""

    @property
    def name(self):
        module = self.function.__module__.split(".")[-1]
        return f"{module}.{self.function.__name__} {self.detail}".strip()


def _spoilt(point, *changes):
    """The point with one value changed at a time. `changes` are a place and a value, in turn."""
    pairs = zip(changes[::2], changes[1::2], strict=True)
    return [(*point[:place], value, *point[place + 1 :]) for place, value in pairs]


def _mig_cases():
    # In the last three nearly all have died, and a derivative can be a small difference.
    points = [*SEAMS, (60, 1, 3, 0), (7000, 0.015, 4.3, 0), (50, 0.02, 1, 0.001)]
    # Here just over half have died, on each side of the seam b = 1 between two forms of the slope.
    points += [(2, 1, 0.9, 0.3), (2, 0.3, 0.4, 0.1)]
    wrong = _spoilt(points[0], 0, -1, 3, -0.01, 1, math.nan, 2, math.inf)
    for function in (mig.log_cdf, mig.log_survival, mig.log_density):
        yield Case(
            function, function, partial(mp_mig, function.__name__), points, wrong, second=True
        )
    yield Case(mig.hazard, mig.hazard, lambda *x: mp.exp(mp_mig("log_hazard", *x)), points, wrong)

    model = mig.published()["nepal"]
    beta, direction = model.coefficients, np.sqrt(np.diag(model.covariance))

    def of_child(function, whz, age, female, move, **more):
        """`move` shifts every coefficient by that many standard errors."""
        along, own = (jnp.asarray(x, move.dtype) for x in (direction, beta))
        coefficients = jnp.stack([b + move * d for b, d in zip(own, along, strict=True)], axis=-1)
        child = {"whz": whz, "age_months": age, "female": female}
        return function(model, coefficients=coefficients, **child, **more)

    def moved(move):
        return [b + move * d for b, d in zip(beta.tolist(), direction.tolist(), strict=True)]

    children = [(-3.5, 6, 0.5, 0, 12, -1), (-5, 59, 1, 0.3, 0.1, 0), (0, 24, 0, -0.2, 60, -4)]
    wrong = _spoilt(children[0], 0, math.nan, 1, -1, 2, 2, 3, math.inf, 4, -1, 5, math.nan)
    yield Case(
        mig.parameters,
        partial(of_child, mig.parameters),
        lambda *x: oracles.mig_law(moved(x[3]), *x[:3]),
        [x[:4] for x in children],
        [x[:4] for x in wrong[:4]],
    )
    yield Case(
        mig.risk,
        lambda *x: of_child(mig.risk, *x[:4], months=x[4]),
        lambda *x: oracles.mig_risk(moved(x[3]), x[4], *x[:3]),
        [x[:5] for x in children],
        [x[:5] for x in wrong[:5]],
    )
    yield Case(
        mig.risk_ratio,
        lambda *x: of_child(mig.risk_ratio, *x[:4], months=x[4], against={"whz": x[5]}),
        lambda whz, age, female, move, months, other: (
            oracles.mig_risk(moved(move), months, whz, age, female)
            / oracles.mig_risk(moved(move), months, other, age, female)
        ),
        children,
        wrong,
    )


def _incidence_cases():
    def case(function, oracle, points, *changes):
        return Case(function, function, oracle, points, _spoilt(points[0], *changes))

    yield case(
        incidence.caseload,
        lambda n, p, c, k, months: n * p * c + n * p * c * k * months / 12,
        [(1e5, 0.02, 0.4, 1.6, 6), (1e9, 1e-7, 1, 0, 120), (50, 1, 0, 30, 0)],
        *(0, -1, 1, 2, 1, -0.1, 2, 40, 3, -1, 4, -1, 0, math.inf),
    )
    yield case(
        incidence.k_from_admissions,
        lambda n, p, c, admitted, months: (admitted - n * p * c) / (n * p * c * months / 12),
        [(1e5, 0.02, 0.4, 3000, 6), (1e8, 1e-6, 1, 0, 24)],
        *(0, 0, 1, 0, 1, 2, 2, 0, 2, 1.1, 3, -1, 4, 0),
    )
    yield case(
        incidence.death_rates,
        lambda r, mam, sam, *ratios: [
            r * ratio / (1 - mam - sam + mam * ratios[0] + sam * ratios[1])
            for ratio in (1, *ratios)
        ],
        [(0.014, 0.08, 0.02, 3, 11), (1e-9, 0, 0.9, 0.5, 300)],
        *(0, -1, 1, -0.1, 1, 0.99, 2, -0.1, 3, 0, 4, 0),
    )
    yield case(
        incidence.deaths_averted,
        lambda treated, rate, ratio: -treated * mp.expm1(-rate) * (ratio - 1) / ratio,
        [(2600, 0.11, 3), (10, 0.099, 1), (1e6, 1e-12, 0.5), (1, 50, 40), (100, 0, 2)],
        *(0, -1, 1, -0.1, 2, 0),
    )


SERIES = {
    "day": [0, 28, 61, 91, 150, 181],
    "children": [900, 880, 905, 870, 860, 890],
    "cases": [80, 75, 61, 0, 44, 52],
    "new_cases": [0, 30, 25, 0, 60, 28],
    "treated": [0, 0, 1, 1, 0.5, 1],
}


def _duration_cases():
    """The last two numbers of a point are in the series: a count of cases, and of new cases."""

    def changed(first_cases, new):
        return SERIES | {
            "cases": [first_cases, *SERIES["cases"][1:]],
            "new_cases": [0, new, *SERIES["new_cases"][2:]],
        }

    def call(function, *point, **choices):
        columns = changed(*point[3:]).values()
        series = (jnp.stack(jnp.broadcast_arrays(*x), -1).astype(point[0].dtype) for x in columns)
        return function(duration.Series(*series), *point[:3], **choices)

    def oracle(function, *point, **choices):
        return function(changed(*point[3:]), *point[:3], **choices)

    points = [(75, 0.3, 30, 80, 30), (2, 0, 7, 80, 1), (1e5, 1, 5000, 0, 30), (1e6, 0, 30, 80, 30)]
    wrong = _spoilt(points[0], 0, 0, 1, 1.2, 1, -0.1, 2, -5, 3, -1, 3, 901, 4, -1)
    for choices in ({}, {"steps": "daily"}, {"new_cases": "seen"}):
        too_fast = _spoilt(points[0], 0, 0.9) if "steps" in choices else []
        for function, truth, more_wrong in (
            (duration.expected_cases, oracles.cohort_cases, []),
            (duration.log_likelihood, oracles.cohort_log_likelihood, _spoilt(points[0], 4, 5000)),
        ):
            yield Case(
                function,
                partial(call, function, **choices),
                partial(oracle, truth, **choices),
                points,
                wrong + too_fast + more_wrong,
                second=function is duration.log_likelihood,
                detail=" ".join(choices.values()),
            )


# No k meets all three surveys, so a derivative that left out the curvature of χ² would be wrong.
_SURVEYS = [
    {"month": 3, "mam": 23_000, "sam": 2_900},
    {"month": 5, "mam": 17_000, "sam": 4_400},
    {"month": 8, "mam": 26_000, "sam": 3_500},
]
MARKOV_FILES = {
    "linear": lahj(),
    "shares": lahj(surveys=[{"month": 6, "mam_prevalence": 0.13, "sam_prevalence": 0.022}]),
    "several surveys": lahj(**RICH, incidence="probability", surveys=_SURVEYS),
}


def _markov_cases():
    def call(function, file, names, *point, **options):
        return function(_loaded(file), dict(zip(names, point, strict=True)), **options)

    def model(file, names, point):
        return oracles.Markov(MARKOV_FILES[file], dict(zip(names, point, strict=True)))

    def every_k(file, names, *point):
        return call(markov.calibrate, file, names, *point)._replace(converged=None)

    def true_k(file, names, *point):
        truth = model(file, names, point)
        return truth.k(), truth.solved_k

    for file, survey, figure in (
        ("linear", "survey.14.sam", 3733),
        ("shares", "survey.6.sam_prevalence", 0.022),
        ("several surveys", "survey.5.sam", 4400),
    ):
        names = ("mam->healthy", "sam->mam", "start.sam", survey)
        points = [(0.078, 0.09, 4199, figure), (0.3, 0, 900, 1.2 * figure)]
        yield Case(
            markov.calibrate,
            partial(every_k, file, names),
            partial(true_k, file, names),
            points,
            _spoilt(points[0], 0, -0.01, 1, 0.9, 1, 1.5, 2, math.nan, 3, -1),
            in_mpmath=False,
            second=file == "shares",
            detail=file,
        )

    def projected(names, scenario, *point):
        truth, values = model("linear", names, point), dict(zip(names, point, strict=True))
        k = [values["k.mam"], values["k.sam"]] if "k.mam" in names else truth.solved_k
        states, flows = truth.run(k, 5, scenario)
        flow_names = [*truth.file["transitions"], *oracles.ONSETS]
        return (
            dict(zip(truth.names, states.T, strict=True)),
            {name: flows[:, *truth.ends(name)] for name in flow_names},
        )

    times = "scenarios.more_mam_treatment.mam->mam_treated"
    for scenario, names, points, changes in (
        (None, ("sam->dead", "k.mam", "k.sam"), [(0.01, 2.5, 3), (0, 0, 1)], (1, -1, 2, 90)),
        ("more_mam_treatment", ("sam->dead", times), [(0.01, 2), (0.2, 0)], (0, -1, 1, 12)),
    ):
        yield Case(
            markov.project,
            partial(
                call, markov.project, "linear", names, months=5, scenario=scenario or "baseline"
            ),
            partial(projected, names, scenario),
            points,
            _spoilt(points[0], *changes),
            in_mpmath=False,
            detail=scenario or "with k given",
        )


@cache
def _loaded(file):
    return markov.load(MARKOV_FILES[file])


def _treatment_cases():
    file = example()
    model = treatment.load(file)

    def steady_state(names, *point):
        truth = oracles.Treatment(file, dict(zip(names, point, strict=True)))
        shares = np.array([truth.steady_state(band) for band in range(3)])
        return {name: shares[:, states].sum(axis=1) for name, states in oracles.REPORTED.items()}

    def call(function, names, *point, **options):
        values = dict(zip(names, point, strict=True))
        if "coverage" in values:
            options["coverage"] = values.pop("coverage")
        return function(model, values, **options)

    names = ("inc_rate_sam", "e_sam", "c_mam", "ux_rem_rate_complicated_sam", "rem_rate_mild")
    points = [
        (0.7, 0.71, 0.15, 2.1, 3),
        (0, 0.99, 0, 300, 3),
        (0.7, 0.7, 0.1, 0, 3),
        (9, 0.7, 0.1, 2, 0),
    ]
    # The last implies a negative rate of recovery without treatment.
    wrong = _spoilt(points[0], 0, -1, 0, 401, 1, 1.1, 1, 0, 3, math.nan, 2, 0.9)
    yield Case(
        treatment.steady_state,
        partial(call, treatment.steady_state, names),
        partial(steady_state, names),
        points,
        wrong,
        in_mpmath=False,
        floor=1e-11,  # The steady state has a trickle of 1e-13 a year to susceptible.
    )
    yield Case(
        treatment.cohort,
        partial(call, treatment.cohort, names),
        lambda *x: oracles.Treatment(file, dict(zip(names, x, strict=True))).cohort(),
        points,
        wrong,
        in_mpmath=False,
        floor=1e-11,  # The steady state has a trickle of 1e-13 a year to susceptible.
    )
    varied = ("coverage", "low_waz_share", "mort_rate_complicated_sam")
    yield Case(
        treatment.cohort,
        partial(call, treatment.cohort, varied, scenario="all_at_80"),
        lambda level, *x: oracles.Treatment(file, dict(zip(varied[1:], x, strict=True))).cohort(
            [level] * 3, targeted=True, hand_over=True
        ),
        [(0.8, 0.25, 2.28), (1, 1, 0)],
        [(1.1, 0.25, 2.28)],
        in_mpmath=False,
        detail="with a scenario",
    )


def _trajectory_cases():
    def of_movement(function):
        return lambda *x: function(trajectories.Movement(*x[:6]), *x[6:])

    def of_visits(*x):
        """The last numbers are the second visit's time and WHZ, and the mean. One is missed."""
        months, whz = ([0, x[6], np.nan, 9, 30], [-1.2, x[7], np.nan, -0.7, -1.9])
        months, whz = (
            jnp.stack(jnp.broadcast_arrays(*v), -1).astype(x[0].dtype) for v in (months, whz)
        )
        return trajectories.log_likelihood(
            trajectories.Movement(*x[:6]), months, whz, x[8][..., None]
        )

    def filtered(*x):
        values = [y - x[8] for y in (mp.mpf(-1.2), x[7], mp.mpf(-0.7), mp.mpf(-1.9))]
        return trajectory_oracles.merged_filter(x[:6], [0, x[6], 9, 30], values)

    usual = trajectory_oracles.REFERENCE
    movements = [usual, (0.2, 0.9, 0.5, 0.4, 0.6, 1.5), (0.9, 0.3, 40, 0.2, 0, 0)]
    for function, call, oracle, points, more_wrong in (
        (trajectories.correlation, None, None, [(3,), (0.1,), (50,)], (6, -1)),
        (trajectories.prevalence, None, None, [(-0.9, -2), (2, -3), (-3, -2)], (6, math.inf)),
        (trajectories.k, None, None, [(-0.9, 30, -2), (0.5, 7, -3), (-2.5, 400, -2)], (7, 0)),
        (
            trajectories.log_likelihood,
            of_visits,
            filtered,
            [(2, -1.5, -0.9), (0.01, 4, 0.2), (8, -1.1, -1)],
            (6, 10, 6, math.nan, 7, math.inf, 8, math.nan),
        ),
    ):
        points = [(*movement, *rest) for movement, rest in zip(movements, points, strict=True)]
        yield Case(
            function,
            call or of_movement(function),
            oracle or getattr(trajectory_oracles, function.__name__),
            points,
            _spoilt(points[0], 0, -0.1, 1, math.nan, 2, 0, 3, 0, 4, 1.1, 5, -1, *more_wrong),
            in_mpmath=function is not trajectories.k,
        )


CASES = [
    *_trajectory_cases(),
    *_mig_cases(),
    *_incidence_cases(),
    *_duration_cases(),
    *_markov_cases(),
    *_treatment_cases(),
]
