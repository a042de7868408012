"""How often the value of information is within two of its standard errors of the truth."""

import numpy as np

import wasting
from tests import decisions

SEEDS = 200


def check(title: str, make, known: dict[str, float], **options) -> None:
    for draws in (1000, 10_000):
        found = []
        for seed in range(SEEDS):
            tables = wasting.decide(make(draws, seed), seed=seed, **options).tables
            rows = tables["information"].set_index("parameter")
            for row in tables["surveys"].itertuples() if "surveys" in tables else ():
                rows.loc[f"survey of {row.sample_size}"] = row.value, row.se
            found.append(rows.loc[list(known)].to_numpy())
        values, errors = np.moveaxis(found, -1, 0)
        truth = np.array(list(known.values()))
        held = (np.abs(values - truth) <= 2 * errors).mean(axis=0)
        print(f"{title}, {draws:,} draws")
        for name, *row in zip(known, truth, values.mean(axis=0), held, strict=True):
            print(f"  {name:<16}truth {row[0]:<10.5g} mean {row[1]:<10.5g} held {row[2]:.0%}")


def main() -> None:
    closed = {"all": 0.47981, "p1": 0.08332, "p2": 0.39559, "p3": 0, "survey of 10": 0.28902}
    survey = {"survey_sd": {"p2": 4}, "sample_sizes": [10]}
    check("Two normals", decisions.two_normals, closed, threshold=1, **survey)

    def tied(draws, seed):
        return decisions.two_normals(draws, seed).assign(effect_old=1)

    at_a_tie = {"p1": decisions.gain(0, 1), "p2": decisions.gain(0, 2), "p3": 0}
    check("Two normals at a tie", tied, at_a_tie, threshold=1)

    groups = {"pair": ["coverage", "price"], "three": ["coverage", "price", "saved"]}
    members = {name: [name] for name in ("coverage", "saved", "price")} | groups
    nested = {name: decisions.nested(x, 4000, 200_000, 1000)[0] for name, x in members.items()}
    programme = decisions.programme_table
    check("A skewed programme", programme, nested | {"idle": 0}, threshold=4000, group=groups)


if __name__ == "__main__":
    main()
