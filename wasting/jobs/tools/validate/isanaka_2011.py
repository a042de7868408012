"""Isanaka et al. (2011): how long an untreated episode lasts in Niger."""

from collections.abc import Iterator

from wasting.jobs.tools.validate.figure import Figure

PRINTED_DAYS = {
    "MAM by WHZ, approach 1": 75,
    "MAM by WHZ, approach 2": 81,
    "MAM by MUAC, approach 1": 101,
    "MAM by MUAC, approach 2": 116,
    "SAM by WHZ, approach 2": 45,
}


def figures(device: str, quiet: bool) -> Iterator[Figure]:
    why = "The monthly new cases are not printed. The estimator is tested on simulated children."
    for name, days in PRINTED_DAYS.items():
        yield Figure.not_reproducible(f"days of untreated {name}", days, why)
