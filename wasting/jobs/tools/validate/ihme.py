"""IHME's documentation of its treatment model: its list of checks, and one death rate."""

import math
import tomllib
from collections.abc import Iterator

from wasting import published
from wasting.jobs.tools.validate.figure import Figure
from wasting.jobs.treatment.job import treatment
from wasting.terms import OK


def figures(device: str, quiet: bool) -> Iterator[Figure]:
    example = tomllib.loads(published.text("treatment.toml"))
    result = treatment(example, verify=True, children=50_000, draws=32, device=device, quiet=quiet)
    holding = (result.table["status"] == OK).mean()
    yield Figure("share of the verification list that holds", 1, holding, within=0)
    why = "IHME's rates for complicated SAM are not at hand."
    yield Figure("excess deaths in untreated SAM, per 1,000 years", 138.52, math.nan, why=why)
