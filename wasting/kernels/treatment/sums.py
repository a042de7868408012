"""What a solver's tallies add up to, over the places and the age bands."""

from collections.abc import Collection, Mapping
from typing import TypeAlias

from wasting.kernels.batch import Leaf
from wasting.kernels.treatment.cohort import (
    BETTER_MAM,
    COMPLICATED,
    MILD,
    SAM,
    STATES,
    SUSCEPTIBLE,
    WORSE_MAM,
    ByPlace,
    Cells,
    Setting,
    Tallies,
    cohort,
)
from wasting.kernels.treatment.definitions import STATE_NAMES

TREATED_STATES = {"mam": [BETTER_MAM, WORSE_MAM], "sam": [SAM], "complicated_sam": [COMPLICATED]}
# The two halves of MAM are reported as one state.
REPORTED_STATES = {"susceptible": [SUSCEPTIBLE], "mild": [MILD], **TREATED_STATES}

Sums: TypeAlias = dict[str, Leaf]  # by names such as years_sam and admissions_mam


def sums_of(tallies: Tallies, eligible: Leaf, prices: Mapping[str, Leaf]) -> Sums:
    """What the measures need, as [scenario, item]. It takes NumPy's arrays or JAX's."""

    def of(tally: ByPlace, states: Collection[int], covered: Collection[int] = (0, 1)) -> Leaf:
        return sum(x for (state, own), x in tally.items() if state in states and own in covered)

    years, entries, eligible = tallies.years, tallies.entries, eligible[:, None, None]
    by_band = {f"years_{name}": of(years, [state]) for state, name in enumerate(STATE_NAMES)}
    by_band["deaths"] = of(tallies.deaths, STATES)
    by_band["entries_mild"] = of(entries, [MILD])
    by_band["untreated_deaths"] = of(tallies.deaths, [SAM, COMPLICATED], [0])
    by_band["untreated_years"] = of(years, [SAM, COMPLICATED], [0])
    for name, states in TREATED_STATES.items():
        for what, tally in (("years", years), ("entries", entries)):
            by_band[f"{what}_{name}"] = of(tally, states)
            by_band[f"covered_{what}_{name}"] = eligible * of(tally, states, [1])
            by_band[f"eligible_{what}_{name}"] = eligible * of(tally, states)
        by_band[f"exits_{name}"] = of(tallies.exits, states)
        by_band[f"admissions_{name}"] = of(entries, states, [1]) + of(tallies.enrolled, states)
    by_band["cost"] = sum(
        by_band[f"admissions_{n}"] * price[:, None] for n, price in prices.items()
    )
    return {name: values.sum(axis=0) for name, values in by_band.items()}


def cohort_sums(batch: tuple[Cells, Mapping[str, Leaf]], setting: Setting) -> Sums:
    """Adding up on the device leaves a sixth as much to write out, which halves the time."""
    cells, cell_prices = batch
    return sums_of(cohort(cells, setting), setting.eligible, cell_prices)
