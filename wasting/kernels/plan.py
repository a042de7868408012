"""A plan's arithmetic: caseload and deaths averted, over areas × draws.

The formulas are those of `incidence`, with the burden multiplied by `change`: how far the year
turns out from the last one. Where k came from A admissions and this same survey, P is the one that
A implies, A/(N·C·(1 + k·t)), and the survey's error cancels.

The death rate r was measured under today's treatment, so what a scenario adds to today's deaths
averted can't exceed the D = N·r deaths a year that now occur. If it would add a a year, the
addition is multiplied by (1 − e^(−a/D))·D/a. SAM's addition comes first. MAM's is multiplied by
its own such factor, and by the share e^(−a/D) of the deaths that SAM's leaves.

Numerics. Every function takes JAX or NumPy arrays, and this module imports neither library, so
small plans use the same arithmetic without JAX. A parameter is [area], and a draw [area, draw].
Normal scores are not generated here: each stream is a window of one table, which the host shuffles.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from wasting.kernels.incidence import (
    Array,
    GroupRisk,
    averted_share,
    multiplier,
    well_nourished_rate,
)

Scores: TypeAlias = Callable[[Array], Array]  # from each area's stream to its normal scores
Drawn: TypeAlias = list[list[list[Array]]]  # by scenario, programme and figure
Limit: TypeAlias = Callable[[Sequence[Array], Array], list[Array]]  # such as `kept_in_turn`
TAIL = 0.05  # makes an area's own change heavy-tailed: its kurtosis is 4.4, and a normal's is 3
NO_END = 1e30  # the cost of a death averted where none is


class Measure(NamedTuple):
    """shift + scale × the cube of two half-normals, which is close to a gamma's law."""

    stream: Array
    median: Array
    below: Array
    above: Array
    most: Array
    shift: Array
    scale: Array


class Factor(NamedTuple):
    """The log of a factor: a centre, two half-normals that areas may share, and an own normal."""

    centre: Array
    stream: Array
    below: Array
    above: Array
    own_stream: Array
    own_sd: Array


class Tie(NamedTuple):
    """How far the plan's surveys are those that gave k, from 0 to 1, and what was then admitted."""

    prevalence: Array
    coverage: Array
    treated_cases: Array  # A/C, for the plan's own population
    years: Array  # that A is for
    plan_coverage: Array  # the estimate, above 0
    stream: Array
    noise: Array  # the SD of the log of `treated_cases`


class Programme(NamedTuple):
    coverage: Measure
    k_estimate: Array
    k: Factor  # by which 1 + k differs from its estimate
    # How log(1 + k) moves with the scores of the two surveys.
    k_by_prevalence: Array
    k_by_coverage: Array
    tie: Tie | None  # both are None unless k is from admissions
    change: Factor | None
    target: Array | None  # each area's own target for coverage, which is under 0 where it has none


class Ratio(NamedTuple):
    """The log of a risk ratio is normal, so a draw may show no effect, or harm."""

    median: Array
    setting_sd: Array
    sampling_sd: Array


class Risks(NamedTuple):
    setting_stream: Array
    sampling_stream: Array
    to_well_nourished: Ratio
    to_treated: Ratio


class Group(NamedTuple):
    """SAM or MAM."""

    prevalence: Measure
    correlation: Array  # of its survey error with the first group's
    programme: Programme | None  # None if it is not treated in this plan
    risks: Risks | None  # None if deaths are not estimated


class Populations(NamedTuple):
    population: Measure
    ceiling: Array  # the most episodes that the population can have in the period
    groups: tuple[Group, ...]
    death_rate: Measure | None  # the area's own, a child-year
    takes_general_rate: Array


class Floor(NamedTuple):
    """A coverage that lowers no area."""

    level: Array  # [draw]
    by_area: Array | None  # if not None, an area's own target comes before the level


class Fade(NamedTuple):
    """The averted share is a series in x = 1 − T^(−step). `fit/planning/fading.py` derives it."""

    step: Array  # [programme]
    terms: Array  # [programme, term, draw]: the coefficients of x, x², ...
    months: Array  # [draw]: what they follow from


class Shared(NamedTuple):
    """What all areas have in common. The programmes are the groups that are treated."""

    years: Array
    # By scenario and programme: draws, a floor, or None where the areas keep their own.
    coverage: Sequence[Sequence[Array | Floor | None]]
    death_rate: Array  # [draw]
    cost: Array  # [programme, draw]
    fade: Fade | None = None  # None if a treated child keeps the gain


class GroupDraws(NamedTuple):
    prevalence: Array
    coverage: Array  # this and k are None for a group that is not treated
    k: Array
    change: Array
    log_risk_ratio: Array  # both ratios are None if deaths are not estimated
    log_treatment_ratio: Array
    target: Array = None  # as in Programme


class Draws(NamedTuple):
    population: Array
    ceiling: Array
    groups: tuple[GroupDraws, ...]
    death_rate: Array | None


class Outcome(NamedTuple):
    """Of one programme in one scenario."""

    coverage: Array
    burden: Array
    caseload: Array
    deaths_averted: Array | None


def _each(values: Array) -> Array:
    return values[:, None]


def two_half_normals(z: Array, below: Array, above: Array) -> Array:
    """Draws about 0 for normal scores z, with one SD on each side."""
    return z * z.__array_namespace__().where(z < 0, below, above)


def _two_piece(law: Measure | Factor, z: Array) -> Array:
    return two_half_normals(z, _each(law.below), _each(law.above))


def heavy_tailed(z: Array) -> Array:
    """Normal scores with longer tails and the same variance."""
    return z * (1 + TAIL * z * z) * (1 + 6 * TAIL + 15 * TAIL**2) ** -0.5


def measure(law: Measure, z: Array) -> Array:
    xp = z.__array_namespace__()
    root = xp.maximum(_each(law.median) + _two_piece(law, z), 0)
    return xp.minimum(_each(law.shift) + _each(law.scale) * root * root * root, _each(law.most))


def log_factor(law: Factor, shared: Array, own: Array) -> Array:
    return _each(law.centre) + _two_piece(law, shared) + _each(law.own_sd) * own


def log_ratio(ratio: Ratio, setting: Array, sampling: Array) -> Array:
    shared = _each(ratio.median) + _each(ratio.setting_sd) * setting
    return shared + _each(ratio.sampling_sd) * sampling


def _tied(
    tie: Tie, population: Array, prevalence: Array, coverage: Array, k: Array, z: Array
) -> tuple[Array, Array]:
    """Prevalence and coverage, given the admissions that came with the same surveys."""
    xp = z.__array_namespace__()
    coverage = xp.maximum(coverage, _each(1e-3 * tie.prevalence * tie.plan_coverage))
    coverage_error = 1 - _each(tie.coverage) + _each(tie.coverage / tie.plan_coverage) * coverage
    noise = xp.exp(_each(tie.noise) * z - _each(tie.noise**2 / 2))
    treated = population * coverage_error * multiplier(k, _each(tie.years))
    implied = _each(tie.treated_cases) * noise / xp.maximum(treated, 1e-20)
    return _each(1 - tie.prevalence) * prevalence + _each(tie.prevalence) * implied, coverage


def _draw_group(group: Group, population: Array, z: Array, scores: Scores) -> GroupDraws:
    """`z` is the score of its prevalence."""
    xp = z.__array_namespace__()
    prevalence = measure(group.prevalence, z)
    coverage = k = log_risk = log_treatment = None
    change = xp.ones((), z.dtype)
    if (programme := group.programme) is not None:
        z_coverage = scores(programme.coverage.stream)
        coverage = measure(programme.coverage, z_coverage)
        logs = log_factor(programme.k, scores(programme.k.stream), scores(programme.k.own_stream))
        logs += _each(programme.k_by_prevalence) * z + _each(programme.k_by_coverage) * z_coverage
        estimate = _each(programme.k_estimate)
        k = xp.maximum(estimate + (1 + estimate) * (xp.exp(xp.minimum(logs, 20)) - 1), 0)
        if (tie := programme.tie) is not None:
            z_tie = scores(tie.stream)
            prevalence, coverage = _tied(tie, population, prevalence, coverage, k, z_tie)
        if (law := programme.change) is not None:
            change = xp.exp(
                log_factor(law, scores(law.stream), heavy_tailed(scores(law.own_stream)))
            )
    if (risks := group.risks) is not None:
        setting, sampling = scores(risks.setting_stream), scores(risks.sampling_stream)
        log_risk = log_ratio(risks.to_well_nourished, setting, sampling)
        log_treatment = log_ratio(risks.to_treated, setting, sampling)
    target = programme and programme.target
    return GroupDraws(prevalence, coverage, k, change, log_risk, log_treatment, target)


def draw(areas: Populations, shared: Shared, scores: Scores) -> Draws:
    population = measure(areas.population, scores(areas.population.stream))
    z_first = scores(areas.groups[0].prevalence.stream)
    groups = [_draw_group(areas.groups[0], population, z_first, scores)]
    for group in areas.groups[1:]:
        rho = _each(group.correlation)
        z = rho * z_first + (1 - rho * rho) ** 0.5 * scores(group.prevalence.stream)
        groups.append(_draw_group(group, population, z, scores))
    rate = None
    if areas.death_rate is not None:
        general = _each(areas.takes_general_rate) * shared.death_rate[None]
        rate = measure(areas.death_rate, scores(areas.death_rate.stream)) + general
    return Draws(population, _each(areas.ceiling), tuple(groups), rate)


def _averted_share(log_ratio: Array, fade: Fade | None, programme: int) -> Array:
    xp = log_ratio.__array_namespace__()
    if fade is None:
        return averted_share(xp.exp(log_ratio))
    x, share = 1 - xp.exp(-fade.step[programme] * log_ratio), 0
    for term in fade.terms[programme][::-1]:
        share = (share + term[None]) * x
    return share


def group_risks(draws: Draws, fade: Fade | None) -> list[GroupRisk]:
    """Of each programme's children. Empty if deaths are not estimated."""
    if draws.death_rate is None:
        return []
    xp = draws.population.__array_namespace__()
    ratios = [xp.exp(group.log_risk_ratio) for group in draws.groups]
    prevalences = [xp.clip(group.prevalence, 0, 1) for group in draws.groups]
    well_nourished = well_nourished_rate(draws.death_rate, prevalences, ratios)
    treated = [each for each in zip(draws.groups, ratios, strict=True) if each[0].k is not None]
    return [
        GroupRisk(well_nourished * ratio, _averted_share(group.log_treatment_ratio, fade, place))
        for place, (group, ratio) in enumerate(treated)
    ]


def within_todays_deaths(added: Array, deaths: Array) -> Array:
    """The factor that keeps the `added` deaths averted under the deaths that occur."""
    xp = added.__array_namespace__()
    share = added / xp.maximum(deaths, 1e-20)
    # The series takes over where the difference would lose its digits. XLA's expm1 is slow.
    small = xp.minimum(share, 0.01)
    series = 1 - small * (1 / 2 - small * (1 / 6 - small * (1 / 24)))
    return xp.where(share < 0.01, series, (1 - xp.exp(-share)) / xp.maximum(share, 0.01))


def kept_in_turn(added: Sequence[Array], deaths: Array) -> list[Array]:
    """That factor for each programme, among the deaths that the programmes before it leave.

    Harm is not limited, and leaves no more deaths to avert.
    """
    xp, factors = deaths.__array_namespace__(), []
    left: Array = 1
    for own in added:
        gain = xp.maximum(own, 0)
        alone = within_todays_deaths(gain, deaths)
        factors.append(xp.where(own < 0, 1, left * alone))
        left = left * xp.maximum(1 - alone * gain / xp.maximum(deaths, 1e-20), 0)
    return factors


def offered_coverage(offer: Array | Floor, current: Array, target: Array | None) -> Array:
    if not isinstance(offer, Floor):
        return offer
    xp, level = current.__array_namespace__(), offer.level[None]
    if offer.by_area is not None and target is not None:
        level = xp.where(_each(target) < 0, level, _each(target))
    return xp.maximum(level, current)


def _scenario(
    draws: Draws,
    offered: Sequence[Array | Floor | None],
    years: Array,
    each_admission: Sequence[Array],
    limit: Limit,
) -> list[Outcome]:
    xp = draws.population.__array_namespace__()
    treated = [group for group in draws.groups if group.k is not None]
    plain, today, added_in_a_year = [], [], {}
    for place, (group, coverage) in enumerate(zip(treated, offered, strict=True)):
        prevalent = draws.population * group.prevalence * group.change
        burden = prevalent * multiplier(group.k, years)
        today.append(xp.minimum(group.coverage * burden, draws.ceiling))
        if coverage is None:
            plain.append(Outcome(group.coverage, burden, today[-1], None))
            continue
        coverage = xp.broadcast_to(
            offered_coverage(coverage, group.coverage, group.target), burden.shape
        )
        plain.append(Outcome(coverage, burden, xp.minimum(coverage * burden, draws.ceiling), None))
        if each_admission:
            further = xp.maximum(coverage - group.coverage, 0) * prevalent * multiplier(group.k)
            added_in_a_year[place] = further * each_admission[place]
    if not each_admission:
        return plain
    credited = list(today)
    if added_in_a_year:
        factors = limit(list(added_in_a_year.values()), draws.population * draws.death_rate)
        for place, kept in zip(added_in_a_year, factors, strict=True):
            caseload, now = plain[place].caseload, today[place]
            credited[place] = xp.minimum(caseload, now + kept * (caseload - now))
    return [
        outcome._replace(deaths_averted=admissions * each)
        for outcome, admissions, each in zip(plain, credited, each_admission, strict=True)
    ]


def outcomes(draws: Draws, shared: Shared, limit: Limit = kept_in_turn) -> list[list[Outcome]]:
    """By scenario and programme."""
    each_admission = [risk.averted_by_one_admission for risk in group_risks(draws, shared.fade)]
    return [
        _scenario(draws, offered, shared.years, each_admission, limit)
        for offered in shared.coverage
    ]


def area_draws(draws: Draws, shared: Shared) -> Drawn:
    """By scenario and programme: the caseload, and any deaths averted and cost of each."""

    def figures(outcome: Outcome, cost: Array) -> list[Array]:
        if (averted := outcome.deaths_averted) is None:
            return [outcome.caseload]
        return [outcome.caseload, averted, cost_of_each(cost[None] * outcome.caseload, averted)]

    scenarios = outcomes(draws, shared)
    return [list(map(figures, scenario, shared.cost)) for scenario in scenarios]


def cost_of_each(cost: Array, averted: Array) -> Array:
    xp = averted.__array_namespace__()
    some = averted > abs(cost) / NO_END
    return xp.where(some, cost / xp.where(some, averted, 1), NO_END)


def _over_areas(values: Array) -> Array:
    """As a product, because XLA does not vectorise a sum that it has fused with its terms."""
    return values.__array_namespace__().ones(len(values), values.dtype) @ values


def total_draws(draws: Draws, shared: Shared) -> Drawn:
    """By scenario and programme: the caseload and any deaths averted, summed over the areas."""
    return [
        [
            [_over_areas(x) for x in (outcome.caseload, outcome.deaths_averted) if x is not None]
            for outcome in scenario
        ]
        for scenario in outcomes(draws, shared)
    ]
