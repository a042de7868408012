"""Sweeps of the total caseload: k, the period, and each input as a value or a multiple."""

import math

from wasting.counts import counted
from wasting.errors import InputError
from wasting.fit.planning.figures import at_estimates
from wasting.fit.sweep.model import Answers, DeviceModel, Values, block_for, fixed
from wasting.io.schema import ReadOptions
from wasting.jobs import kinds
from wasting.jobs.areas import doubts
from wasting.jobs.declare import options_of, record_of
from wasting.jobs.planning.caseload.estimate import caseload_model
from wasting.jobs.planning.caseload.read import CaseloadSettings, read_caseload
from wasting.jobs.sweeps.targets import READING, Request, Target
from wasting.kernels.incidence import Cases, expected_cases
from wasting.terms import MONTHS_IN_YEAR, SHAREABLE

JOB = "caseload"
EXTRA: dict[str, kinds.Kind[object]] = {}
INPUTS = (
    "areas",
    "k",
    "screening_days",
    "duration_months",
    "months",
    "condition",
    "child_share",
    "percent",
    *READING,
)
BOUNDS = {
    **{"k": (0, 1000), "duration_months": (0.05, 600), "months": (0, 120)},
    **{"population": (0, math.inf), "prevalence": (0, 1), "coverage": (0, 1)},
    **{f"{name}_factor": (0, math.inf) for name in SHAREABLE},
}
_SHARES = SHAREABLE[1:]


def _totals(values: Values, areas: Values, *, months: float) -> Answers:
    varied = {name: x[None] for name, x in values.items()}
    if "duration_months" in varied:
        varied["k"] = MONTHS_IN_YEAR / varied["duration_months"]
    first = next(iter(values.values()))
    ones = first.__array_namespace__().ones((len(areas["k"]), len(first)))
    inputs = {
        name: varied.get(name, held[:, None]) * varied.get(f"{name}_factor", ones)
        for name, held in areas.items()
    }
    cases = expected_cases(**inputs, months=varied.get("months", months))
    return Answers.unless(
        {name: (x * ones).sum(axis=0) for name, x in cases._asdict().items()},
        ((inputs[name] > 1).any(axis=0) for name in _SHARES),
    )


def prepare(request: Request) -> Target:
    given, varied = request.inputs, request.varied(BOUNDS)
    ways_to_give_k = {"k", "duration_months"}
    if ways_to_give_k <= set(varied) or ways_to_give_k <= set(given):
        raise InputError("Give k or duration_months, not both: k is 12 over the duration.")
    settings = record_of(CaseloadSettings, options_of(JOB, given))
    inputs = read_caseload(given["areas"], settings, (), record_of(ReadOptions, given))
    if len(inputs.k) > 1:
        raise InputError(
            f"{inputs.table.name} has both SAM and MAM.",
            "Choose one with the input condition.",
            file=inputs.table.name,
        )
    ((condition, k),) = inputs.k.items()
    areas = {name: inputs.areas[name].to_numpy() for name in SHAREABLE}
    # With k from the same survey, prevalence and coverage are those that the admissions imply.
    estimates = at_estimates(caseload_model(inputs, condition))
    areas |= {"prevalence": estimates.prevalence[0], "coverage": estimates.coverage[0, 0]}
    areas["k"] = k.k.law.k
    assumptions = [f"Outputs are totals over {counted(len(inputs.areas), 'row')} of areas."]
    notices = [*inputs.table.notices, *doubts(inputs.areas)]
    if ways_to_give_k.isdisjoint(varied):
        assumptions.append(k.text)
        notices += k.notices
    count, causes = len(inputs.areas), [f"{name} is over 100% in some area" for name in _SHARES]
    function = fixed(_totals, months=settings.months)
    return Target(
        DeviceModel(function, areas, causes, 64 * count, block_for(count)),
        Cases._fields,
        max(1, min(2**18, 2**22 // count)),
        assumptions,
        notices,
        headline=Cases._fields.index("caseload"),
    )
