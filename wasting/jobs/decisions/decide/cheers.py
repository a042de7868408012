"""What CHEERS 2022 asks of an analysis's inputs and uncertainty, and how much of it is stated.

CHEERS is the Consolidated Health Economic Evaluation Reporting Standards.
"""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from wasting.counts import listed
from wasting.jobs.decisions.decide.estimate import DecisionEstimate
from wasting.jobs.decisions.decide.read import DecisionInputs
from wasting.jobs.decisions.decide.summary import money, stated
from wasting.jobs.decisions.decide.tables import source_of


class Item(NamedTuple):
    item: str
    topic: str
    stated: str
    still_needed: str


def _sourced(inputs: DecisionInputs, names: list[str]) -> tuple[str, str]:
    """A sentence with the sources that were given, and one that asks for the others."""
    sources = {name: source_of(inputs, name) for name in names}
    given = " ".join(f"Source of {name}: {x.rstrip('.')}." for name, x in sources.items() if x)
    lacking = [name for name, source in sources.items() if not source]
    return given, f"The source of {listed(lacking, most=30)}." if lacking else ""


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _of_inputs(inputs: DecisionInputs) -> Iterator[Item]:
    settings, words = inputs.settings, inputs.words
    areas = f"Areas: {listed(inputs.areas)}." if len(inputs.areas) > 1 else ""
    yield Item("5, 6", "Population and setting", areas, "Who the children are, and where.")
    strategies = f"{listed(inputs.strategies, most=30)}."
    yield Item("7", "Comparators", strategies, "What each one is, and why it is compared.")
    yield Item("8", "Perspective", "", "Whose costs are counted, and why.")
    yield Item("9", "Time horizon", "", "The time that the draws cover, and why it is enough.")
    if inputs.is_discounted:
        given, lacking = _sourced(inputs, ["discount_rate"])
        yield Item(
            "10", "Discount rate", _joined(f"{100 * settings.rate:g}% a year.", given), lacking
        )
    else:
        needed = "Any rate that was used to make the draws, and why."
        yield Item("10", "Discount rate", "Nothing is discounted here.", needed)
    valued = ["life_expectancy", *settings.disability_weight] if settings.life_expectancy else []
    given, lacking = _sourced(inputs, valued)
    needed = _joined("How the effects were measured.", lacking)
    yield Item("11 to 13", "Outcomes", _joined(*words.effects, given), needed)
    given, lacking = _sourced(inputs, [*settings.unit_cost, *settings.fixed_cost])
    needed = _joined("Which resources are counted, and how they were valued.", lacking)
    yield Item("14", "Costs", _joined(*words.costs, given), needed)
    needed = "The dates of the prices, and any conversion."
    if not settings.currency:
        needed = "The currency, the dates of the prices, and any conversion."
    yield Item("15", "Currency and price date", settings.currency, needed)
    needed = "The model that made them, how it was checked, and where it can be found."
    yield Item("16, 17", "Model and assumptions", f"The draws are {inputs.name}.", needed)


def _of_uncertainty(inputs: DecisionInputs, estimate: DecisionEstimate) -> Iterator[Item]:
    settings, is_drawn = inputs.settings, estimate.uncertainty is not None
    mix = "The table mix has a choice for each area." * (
        bool(estimate.mix) and len(inputs.areas) > 1
    )
    needed = "How results differ between groups of children, and who gains and who pays."
    yield Item("18, 19", "Subgroups and distribution", mix, needed)
    if is_drawn:
        how = f"{inputs.draws:,} joint draws, with the value of information by regression."
        needed = "Any uncertainty that the draws leave out, such as that of the model's structure."
    else:
        how, needed = "There is one draw, so none.", "Draws of the uncertain inputs."
    yield Item("20", "Uncertainty", how, needed)
    table = "The table parameters has each one's mean, SD and limits." * bool(estimate.spreads)
    needed = "Each distribution, and the value and source of each input that does not vary."
    yield Item("22", "Parameters", table, _joined(_sourced(inputs, [*estimate.spreads])[1], needed))
    results, needed = (
        "The main table has the means and their ratios.",
        "A threshold, and its source.",
    )
    if settings.threshold is not None:
        given, needed = _sourced(inputs, ["threshold"])
        results = _joined(
            results, f"The threshold is {money(inputs, stated(settings.threshold))}.", given
        )
    yield Item("23", "Main results", results, needed)
    shown = "The tables steps, acceptability and information, and their plots." * is_drawn
    yield Item(
        "24", "Effect of uncertainty", shown, "Results under other discount rates and horizons."
    )


def cheers_table(inputs: DecisionInputs, estimate: DecisionEstimate) -> pd.DataFrame:
    rest = Item(
        "1 to 4, 21, 25 to 28",
        "The rest of the report",
        "",
        "Title, abstract, background, analysis plan, how patients and others took part, "
        "discussion, funding and conflicts of interest.",
    )
    return pd.DataFrame([*_of_inputs(inputs), *_of_uncertainty(inputs, estimate), rest])
