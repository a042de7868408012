"""IHME's documentation of its treatment model: its list of checks, and one death rate."""

import tomllib
from collections.abc import Iterator

from wasting import published
from wasting.jobs.tools.validate.figure import Expected, Figure
from wasting.jobs.treatment.job import treatment
from wasting.terms import OK


def figures(device: str, quiet: bool) -> Iterator[Figure]:
    example = tomllib.loads(published.text("treatment.toml"))
    result = treatment(example, verify=True, children=50_000, draws=32, device=device, quiet=quiet)
    holding = (result.table["status"] == OK).mean()
    why = "The list is IHME's, but it compares our simulated children with our own rates."
    name = "share of the verification list that holds"
    yield Figure.self_check(name, holding, Expected(1, within=0), why)
    why = "IHME's rates for complicated SAM are not at hand."
    yield Figure.not_reproducible("excess deaths in untreated SAM, per 1,000 years", 138.52, why)
