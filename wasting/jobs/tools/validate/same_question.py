"""One question, put to plan, markov project and treatment with matched inputs.

A population has had no treatment. From now on, a share of its SAM episodes is admitted. How many
children are treated, how many deaths are averted, and at what cost each?
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from wasting import published
from wasting.jobs.markov.project.job import markov_project
from wasting.jobs.planning.plan.job import plan
from wasting.jobs.tools.validate.figure import Expected, Figure
from wasting.jobs.treatment.job import treatment
from wasting.terms import DAYS_IN_YEAR, MONTHS_IN_YEAR

CHILDREN = 100_000  # as `treatment` counts them
MOST_FACTOR = 1.5  # by which two jobs' answers may differ
_SCENARIO = "programme"


class Answer(NamedTuple):
    admissions: float
    deaths_averted: float
    cost_per_death_averted: float


class Rates(NamedTuple):
    """Per child-year. Without deaths or treatment, they keep both prevalences steady."""

    well_to_mam: float
    mam_to_well: float
    mam_to_sam: float
    sam_to_mam: float
    treated_to_well: float
    deaths: tuple[float, float, float]  # of the well, with MAM and with SAM


@dataclass(frozen=True)
class Question:
    # From 6 to 59 months. plan counts the year after each admission, and the other two stop at the
    # period's end, which matters little in a long period.
    months: int = 54
    sam_prevalence: float = 0.02
    mam_prevalence: float = 0.1
    sam_months: float = 7.5  # untreated, as in the conventional k of 1.6
    mam_months: float = 4.64  # Hussein et al. (2021)
    treated_days: float = 35.51  # Isanaka et al. (2011)
    coverage: float = 0.5  # the share of episodes that are admitted
    death_rate: float = 0.01  # of all children, a year
    cost: float = 100  # of an admission

    @property
    def shares(self) -> tuple[float, float, float]:
        """Of the children who are well, have MAM and have SAM."""
        wasted = self.mam_prevalence, self.sam_prevalence
        return (1 - sum(wasted), *wasted)

    @property
    def rates(self) -> Rates:
        """The states' death rates are in the ratios that `plan` uses when it has no survey."""
        well, mam, sam = self.shares
        sam_to_mam = MONTHS_IN_YEAR / self.sam_months
        mam_to_sam = sam_to_mam * sam / mam
        mam_to_well = MONTHS_IN_YEAR / self.mam_months - mam_to_sam
        groups = published.roodman_2022()["burkina_faso"]
        ratios = [1, *(groups[name]["well_nourished"][0] for name in ("mam", "sam"))]
        of_well = self.death_rate / float(np.dot(ratios, self.shares))
        return Rates(
            well_to_mam=mam_to_well * mam / well,
            mam_to_well=mam_to_well,
            mam_to_sam=mam_to_sam,
            sam_to_mam=sam_to_mam,
            treated_to_well=DAYS_IN_YEAR / self.treated_days,
            deaths=(of_well, of_well * ratios[1], of_well * ratios[2]),
        )


def by_plan(question: Question, device: str, quiet: bool) -> Answer:
    area = {
        "area": "all",
        "population": CHILDREN,
        "sam_prevalence": question.sam_prevalence,
        "mam_prevalence": question.mam_prevalence,
    }
    file = {
        "areas": pd.DataFrame([area]),
        "months": question.months,
        "k": MONTHS_IN_YEAR / question.sam_months,
        "deaths_per_1000_per_year": 1000 * question.death_rate,
        "cost_per_child": {"sam": question.cost},
        "scenarios": {_SCENARIO: question.coverage},
    }
    total = plan(file, draws=1000, device=device, quiet=quiet).table.iloc[-1]
    return Answer(total["caseload"], total["deaths_averted"], total["cost_per_death_averted"])


def by_markov(question: Question, device: str, quiet: bool) -> Answer:
    """A month's probability is a twelfth of a rate, which keeps every mean duration."""
    rates, (well, mam, sam) = question.rates, question.shares
    yearly = {
        "mam->healthy": rates.mam_to_well,
        "sam->mam": rates.sam_to_mam,
        "sam->sam_treated": 0,
        "sam_treated->healthy": rates.treated_to_well,
        "healthy->dead": rates.deaths[0],
        "mam->dead": rates.deaths[1],
        "sam->dead": rates.deaths[2],
        "sam_treated->dead": rates.deaths[2],  # as in `treatment`, where only the time changes
    }
    odds = question.coverage / (1 - question.coverage)
    admission = odds * (rates.sam_to_mam + rates.deaths[2]) / MONTHS_IN_YEAR
    file = {
        "months": question.months,
        "incidence": "probability",
        "start": {"healthy": CHILDREN * well, "mam": CHILDREN * mam, "sam": CHILDREN * sam},
        "transitions": {name: rate / MONTHS_IN_YEAR for name, rate in yearly.items()},
        "k": {"mam": rates.well_to_mam * well / mam, "sam": rates.mam_to_sam * mam / sam},
        "scenarios": {_SCENARIO: {"sam->sam_treated": admission}},
    }
    totals = markov_project(file, device=device, quiet=quiet).tables["totals"]
    added = totals[totals["scenario"] == _SCENARIO].set_index("measure")["difference"]
    admissions, averted = added["sam_admissions"], -added["deaths"]
    return Answer(admissions, averted, question.cost * admissions / averted)


def by_treatment(question: Question, device: str, quiet: bool) -> Answer:
    """Its state mild stands for all who are not wasted."""
    rates = question.rates
    parameters = {
        "inc_rate_mild": 1,
        "rem_rate_mild": 0,
        "inc_rate_mam": rates.well_to_mam,
        "ux_rem_rate_mam": rates.mam_to_well,
        "tx_rem_rate_mam": rates.mam_to_well,
        "inc_rate_sam": rates.mam_to_sam,
        "ux_rem_rate_sam": rates.sam_to_mam,
        "tx_rem_rate_sam": rates.treated_to_well,
        "c_mam": 0,
        "c_sam": 0,
        "e_mam": 1,
        "e_sam": 1,
        "mort_rate_other_causes": rates.deaths[0],
        "mort_rate_better_mam": rates.deaths[1],
        "mort_rate_worse_mam": rates.deaths[1],
        "mort_rate_uncomplicated_sam": rates.deaths[2],
        "worse_mam_share": 0.5,  # which changes nothing, as both halves have one death rate
        "cost_mam": 0,
        "cost_sam": question.cost,
    }
    file = {
        "sam_rates": "child",
        "start_months": 6,
        "end_months": 6 + question.months,
        "parameters": parameters,
        "scenarios": {_SCENARIO: f"uncomplicated_sam={question.coverage}"},
    }
    table = treatment(file, device=device, quiet=quiet).table
    own = table[table["scenario"] == _SCENARIO].set_index("measure")["estimate"]
    return Answer(own["admissions_sam"], own["deaths_averted"], own["cost_per_death_averted"])


def answers(question: Question, device: str, quiet: bool) -> dict[str, Answer]:
    jobs = {"plan": by_plan, "markov project": by_markov, "treatment": by_treatment}
    return {name: ask(question, device, quiet) for name, ask in jobs.items()}


def ratios(device: str, quiet: bool) -> dict[str, float]:
    """plan's answer over each other job's, for each measure."""
    others = answers(Question(), device, quiet)
    planned = others.pop("plan")
    return {
        f"{measure.replace('_', ' ')}, plan over {job}": ours / theirs
        for job, answer in others.items()
        for measure, ours, theirs in zip(Answer._fields, planned, answer, strict=True)
    }


def figures(device: str, quiet: bool) -> Iterator[Figure]:
    why = (
        "One question is put to three models. plan credits each admission with a year's lower "
        "risk, and the others only with the time that a child is no longer ill."
    )
    for name, ratio in ratios(device, quiet).items():
        yield Figure.self_check(name, ratio, Expected(1, factor=MOST_FACTOR), why)
