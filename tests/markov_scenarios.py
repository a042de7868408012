"""Lahj's scenario file with changes, and the model in plain matrices as an oracle."""

import tomllib

import numpy as np

from wasting import published
from wasting.fit.markov.model import STATES


def lahj(*, spreads=False, **changes):
    text = published.text("lahj.toml")
    file = tomllib.loads(text)
    for table in () if spreads else (file["start"], file["transitions"], file["surveys"][0]):
        table |= {key: x["value"] for key, x in table.items() if isinstance(x, dict)}
    return file | changes | {"transitions": file["transitions"] | changes.get("transitions", {})}


def by_matrices(file, k, months=14):
    """States by month, and what a survey would see, with one transition matrix a month."""
    names = [*STATES, *file.get("states", [])]
    states, seen = [np.array([file["start"].get(name, 0.0) for name in names])], [None]
    for month in range(months):
        now, moves = states[-1], np.zeros((len(names), len(names)))
        for key, value in file["transitions"].items():
            source, target = map(names.index, key.split("->"))
            counted = isinstance(value, dict)
            value = value["count"] if counted else value
            value = value[month] if isinstance(value, list) else value
            moves[source, target] = value / now[source] if counted else value
        season = np.array(file.get("season", [1] * 12))
        pools = states[0] if file["incidence"] == "probability" else now
        for c in (0, 1):
            moves[c, c + 1] = (
                k[c] / 12 * states[0][c + 1] / pools[c] * season[(8 + month) % 12] / season.mean()
            )
        states.append(now @ (moves + np.diag(1 - moves.sum(axis=1))))
        seen.append(states[-1][1:3] + now[1:3] * moves[[1, 2], [4, 5]])
    return np.array(states), seen


def survey(file, k, month=14):
    return {
        "month": month,
        **dict(zip(("mam", "sam"), by_matrices(file, k)[1][month].tolist(), strict=True)),
    }


RELAPSE = {
    "sam_treated->healthy": 0,
    "sam_treated->recovered": 0.307,
    "recovered->mam": 0.05,
    "recovered->healthy": 0.2,
}
ADMISSIONS = {
    "sam->sam_treated": {"count": list(range(700, 1120, 30))},
    "mam->mam_treated": [0.06, 0.12] * 7,
}
RICH = {
    "states": ["recovered"],
    "season": [1, 1, 1, 1, 2, 3, 3, 2, 1, 1, 1, 1],
    "transitions": RELAPSE | ADMISSIONS,
}
