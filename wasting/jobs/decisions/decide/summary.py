"""A decision's answer, in sentences."""

import math
from collections import Counter
from collections.abc import Iterator

from wasting.counts import counted, listed
from wasting.fit.decisions.budget import Mix
from wasting.jobs.decisions.decide.estimate import DecisionEstimate, Uncertainty
from wasting.jobs.decisions.decide.read import DecisionInputs
from wasting.report.text import display
from wasting.report.text.rounding import Rounded, to_digits

_MOST_STEPS = 3


def figure(value: float, digits: int = 3) -> str:
    """A large figure has only so many significant digits."""
    return display.number(to_digits(value, digits) if abs(value) >= 10**digits else value)


def money(inputs: DecisionInputs, amount: str) -> str:
    return f"{amount} {inputs.settings.currency}".rstrip()


def stated(amount: float) -> str:
    """One that the user gave, as it was given."""
    return f"{amount:,.12g}"


def chance(share: float) -> str:
    if 0 < share < 0.005 or 0.995 <= share < 1:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"


def _step_sentence(inputs: DecisionInputs, estimate: DecisionEstimate, step: int) -> str:
    before, own = (inputs.strategies[x] for x in estimate.frontier.steps[step : step + 2])
    value, limits, digits = estimate.frontier.ratios[step], "", 3
    if estimate.steps:
        _, lower, upper = estimate.steps[step].ratio
        digits = Rounded(value, lower, upper).digits
        low, high = figure(lower, digits), figure(upper, digits)
        upper_words = ", with no upper limit" if upper == math.inf else f" to {high}"
        limits = f" ({display.level_name(inputs.settings.level)} from {low}{upper_words})"
        if lower == math.inf:
            limits = " (but most draws gain nothing)"
    ratio = money(inputs, figure(value, digits))
    return f"Going from {before} to {own} costs {ratio} for each further {inputs.unit.one}{limits}."


def _choice_sentences(inputs: DecisionInputs, estimate: DecisionEstimate) -> Iterator[str]:
    frontier, threshold, found = estimate.frontier, inputs.settings.threshold, estimate.uncertainty
    steps = range(len(frontier.ratios))
    if threshold is not None:
        best = frontier.best_at(threshold)
        sure = ""
        if found is not None:
            sure = f" It is the best in {chance(found.chances[best, found.place])} of the draws."
        yield (
            f"If one {inputs.unit.one} is worth {money(inputs, stated(threshold))}, choose "
            f"{inputs.strategies[best]}.{sure}"
        )
        taken = frontier.steps.index(best)
        steps = steps[max(taken - 1, 0) : taken + 1]
    if len(frontier.steps) == 1:
        name = inputs.strategies[frontier.steps[0]]
        yield f"On average, no strategy costs less than {name}, and none does more."
    yield from (_step_sentence(inputs, estimate, step) for step in steps[:_MOST_STEPS])
    if len(steps) > _MOST_STEPS:
        yield f"The table has {counted(len(steps) - _MOST_STEPS, 'more such step')}."


def _information_sentences(inputs: DecisionInputs, found: Uncertainty) -> Iterator[str]:
    whole = found.at_threshold(found.perfect)
    if not whole:
        yield "The choice is the same in every draw, so no further study would change it."
        return
    yield f"Knowing everything before choosing would be worth {money(inputs, figure(whole))}."
    single = {name: value for name, value in found.values.items() if name not in inputs.groups}
    clear = {
        x: found.at_threshold(v) for x, v in single.items() if found.at_threshold(v) > 2 * v.se
    }
    if clear:
        name = max(clear, key=clear.__getitem__)
        yield f"The parameter most worth measuring is {name}, at up to {figure(clear[name])}."
    elif single:
        yield "No one parameter is clearly worth measuring alone."


def _budget_sentence(inputs: DecisionInputs, mix: Mix | None, budget: float) -> str:
    start = f"a budget of {money(inputs, stated(budget))}"
    if mix is None:
        assert inputs.by_area is not None
        least = figure(inputs.by_area.cost.mean(axis=2).min(axis=1).sum())
        wanted = inputs.settings.budget_chance
        sure = f" with a chance of {chance(wanted)}" if wanted else ""
        return f"No mix stays within {start}{sure}. The cheapest has a mean cost of {least}."
    counts = Counter(inputs.strategies[place] for place in mix.chosen).most_common()
    choice = counts[0][0]
    if len(mix.chosen) > 1:
        choice = listed(f"{name} in {counted(count, 'area')}" for name, count in counts)
    text = (
        f"With {start}, the most effect comes from {choice}: {figure(mix.effect.mean())} "
        f"{inputs.unit.several}, at a mean cost of {figure(mix.cost.mean())}."
    )
    if inputs.draws > 1:
        text += (
            f" The chance that it stays within the budget is {chance(mix.chance_within(budget))}."
        )
    return text


def decision_summary(inputs: DecisionInputs, estimate: DecisionEstimate) -> str:
    settings, sentences = inputs.settings, list(_choice_sentences(inputs, estimate))
    if estimate.uncertainty is not None and settings.threshold is not None:
        sentences += _information_sentences(inputs, estimate.uncertainty)
    if settings.budget is not None:
        sentences.append(_budget_sentence(inputs, estimate.mix, settings.budget))
    return " ".join(sentences)
