"""plan, markov project and treatment on one question.

python -m benchmarks.accuracy.same_question
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import linalg

from benchmarks.accuracy.deaths_world import Inputs, Ratios, planned
from wasting.jobs.tools.validate.same_question import Answer, Question, answers


def own_ratios(question: Question) -> dict[str, Ratios]:
    """Of one-year risks, under the rates that markov project and treatment are given."""
    rates = question.rates
    moves = np.array(  # between well, MAM, SAM and treated SAM
        [
            [0, rates.well_to_mam, 0, 0],
            [rates.mam_to_well, 0, rates.mam_to_sam, 0],
            [0, rates.sam_to_mam, 0, 0],
            [rates.treated_to_well, 0, 0, 0],
        ]
    )
    leaving = moves.sum(axis=1) + np.array([*rates.deaths, rates.deaths[-1]])
    well, mam, sam, treated = 1 - linalg.expm(moves - np.diag(leaving)).sum(axis=1)
    return {"sam": Ratios(sam / well, sam / treated), "mam": Ratios(mam / well, 1)}


def by_plan_with_own_ratios(question: Question) -> Answer:
    inputs = Inputs(
        prevalence={"sam": question.sam_prevalence, "mam": question.mam_prevalence},
        ratios=own_ratios(question),
        death_rate=question.death_rate,
        k=12 / question.sam_months,
        coverage=question.coverage,
        treated_today=False,
    )
    figures = planned(inputs, question.months)
    admissions, averted = float(figures.caseload), float(figures.deaths_averted)
    return Answer(admissions, averted, question.cost * admissions / averted)


def main() -> None:
    changes = [{}, {"months": 12}, {"sam_months": 3.86}, {"sam_months": 12}]
    for change in changes:
        question = replace(Question(), **change)
        rows = answers(question, "cpu", quiet=True)
        rows["plan, with this world's ratios"] = by_plan_with_own_ratios(question)
        print(f"\n{question.months} months; untreated SAM lasts {question.sam_months:g} months")
        print(pd.DataFrame(rows.values(), list(rows)).round(1).to_string())
        ratios = own_ratios(question)["sam"]
        print(
            "SAM's one-year ratios, to the well and to the treated: {:.2f}, {:.2f}".format(*ratios)
        )


if __name__ == "__main__":
    main()
