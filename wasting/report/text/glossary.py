"""The terms that reports explain. A report works offline, so it holds the entries that it uses.

docs/glossary.md has the same entries, and `python -m tests.report.test_glossary` writes it.
"""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from wasting.report.record import Record


class Term(NamedTuple):
    name: str
    meaning: str
    forms: str = ""  # a regular expression for how texts write it, if not just as its name

    @property
    def anchor(self) -> str:
        return self.name.lower().replace(" ", "-")


TERMS = (
    Term(
        "Admission",
        "One child who starts treatment. A child who returns is counted again.",
        "admissions?",
    ),
    Term(
        "Back-test",
        "A test of a forecast on the past. The forecast is made again from an earlier month, with "
        "only the reports known then, and is compared with what was reported later.",
        "back-?tests?",
    ),
    Term(
        "Burden",
        "The number of cases that need treatment in a period: those on its first day, and the new "
        "ones that follow.",
    ),
    Term(
        "Carton",
        "A box of food for treatment. A carton of ready-to-use therapeutic food (RUTF) has 150 "
        "sachets, which is about enough for one child with severe acute malnutrition.",
        "cartons?",
    ),
    Term(
        "Caseload",
        "The number of children that a programme can expect to treat in a period. It is the "
        "number who need treatment, times the share that the programme reaches.",
        "caseloads?",
    ),
    Term(
        "CHEERS",
        "Consolidated Health Economic Evaluation Reporting Standards: a checklist of what the "
        "report of a cost-effectiveness study should state.",
    ),
    Term(
        "Cluster",
        "A group of children who were chosen together for a survey, such as those of one village.",
        "clusters?",
    ),
    Term("Cohort", "A group of children who are followed over time.", "cohorts?"),
    Term("Coverage", "Of the children who need treatment, the share who get it."),
    Term(
        "DALY",
        "Disability-adjusted life year: one year of healthy life that is lost to early death or "
        "to illness.",
        "DALYs?",
    ),
    Term(
        "Deaths averted",
        "Deaths that treatment prevents. They are estimated by a model, and can't be counted "
        "directly.",
        "deaths?[ _]averted",
    ),
    Term(
        "Design effect",
        "How much less a survey of clusters tells than a simple random sample. With a design "
        "effect of 2, a survey of 600 children is as precise as a random sample of 300.",
        "design[ _]effects?",
    ),
    Term(
        "DHIS2",
        "District Health Information Software 2. Many ministries of health collect their monthly "
        "reports with it.",
    ),
    Term(
        "DHS",
        "Demographic and Health Surveys: national household surveys that measure children.",
    ),
    Term(
        "Dominated",
        "A strategy is dominated if another does as much for less money. It is extendedly "
        "dominated if a mix of two others does.",
        "dominated",
    ),
    Term(
        "Draw",
        "One possible set of values for everything that is uncertain, chosen at random. The "
        "calculation is repeated for many draws, and the spread of their answers gives the "
        "interval.",
        "draws",
    ),
    Term(
        "Episode",
        "One period of illness in one child, from its start until recovery or death. In a study "
        "of deaths, it is the time from one measurement of a child to the next visit.",
        "episodes?",
    ),
    Term("GAM", "Global acute malnutrition: severe and moderate acute malnutrition together."),
    Term(
        "ICER",
        "Incremental cost-effectiveness ratio: what a strategy adds in cost, divided by what it "
        "adds in effect, against the next cheaper strategy that is not dominated.",
        "icer|ICER",
    ),
    Term(
        "IHME",
        "The Institute for Health Metrics and Evaluation, which published the model of treatment "
        "that is used here.",
    ),
    Term("Incidence", "How often new cases begin. A single survey can't measure it."),
    Term(
        "Interval",
        "A range that shows how uncertain an estimate is. If the assumptions are right, a 95% "
        "interval holds the true value 95 times in 100. Its ends are the lower and the upper "
        "limit.",
        "intervals?",
    ),
    Term(
        "k",
        "The number of new cases in a year for each case that a survey finds on one day. With k = "
        "1.6, 100 cases today mean 160 new cases in the year, and 260 in all. Some guides call 1 "
        "+ k the incidence correction factor. k differs greatly from place to place.",
    ),
    Term(
        "MAM",
        "Moderate acute malnutrition. The child's weight-for-height z-score is from −3 to under "
        "−2, or the upper arm measures from 115 to under 125 mm around. The child has no sign of "
        "severe acute malnutrition.",
    ),
    Term(
        "Markov model",
        "A model in which children move between states, such as healthy, malnourished and in "
        "treatment. The chance of each move depends only on the state that the child is in now.",
        "markov models?",
    ),
    Term(
        "MICS",
        "Multiple Indicator Cluster Surveys: national household surveys, supported by UNICEF, "
        "that measure children.",
    ),
    Term(
        "MIG",
        "Mixture inverse Gaussian: a model of the time until death. A child's health moves up and "
        "down at random, with a trend that differs from child to child. The child dies if it "
        "reaches zero.",
    ),
    Term(
        "MUAC",
        "Mid-upper arm circumference: the distance around the middle of a child's upper arm, in "
        "millimetres. A thin arm is a sign of acute malnutrition.",
    ),
    Term(
        "Net benefit",
        "The effect of a strategy, valued at the most that one would pay for each unit of it, "
        "less its cost.",
    ),
    Term(
        "Oedema",
        "Swelling of both feet with fluid. A child with it has severe acute malnutrition, "
        "whatever the child weighs.",
    ),
    Term(
        "P-code",
        "Place code: a short code for one administrative area. Humanitarian agencies use p-codes "
        "to join tables and maps, because names have many spellings.",
        "p-?codes?",
    ),
    Term(
        "Person-year",
        "One child followed for one year, or any children whose times add up to a year.",
        "person-years?",
    ),
    Term(
        "Prevalence",
        "The share of children who have a condition on one day, as a survey measures it.",
    ),
    Term(
        "Risk ratio",
        "One group's risk of death, divided by another's. A ratio of 3 means three times the risk.",
        "risk[ _]ratios?",
    ),
    Term(
        "RUTF",
        "Ready-to-use therapeutic food: a paste in sachets, with which severe acute malnutrition "
        "is treated at home.",
    ),
    Term(
        "SAM",
        "Severe acute malnutrition. The child's weight-for-height z-score is under −3, or the "
        "upper arm measures under 115 mm around, or both feet are swollen (oedema). Complicated "
        "SAM comes with another illness or no appetite, and needs care in a hospital.",
    ),
    Term(
        "Scenario",
        "One choice of which treatments are offered, and of how many children they reach.",
        "scenarios?",
    ),
    Term(
        "SD",
        "Standard deviation: how far values usually lie from their average. In a bell-shaped "
        "spread, about two values in three are within one SD of it.",
    ),
    Term(
        "SMART",
        "Standardized Monitoring and Assessment of Relief and Transitions: a common method for "
        "nutrition surveys, with checks of their quality.",
    ),
    Term(
        "Standard error",
        "How far an estimate would usually move if the study were done again with a new sample.",
        "standard errors?",
    ),
    Term(
        "Synthetic",
        "Made up by a computer, as an example or a test. Synthetic data describes no real child "
        "or place.",
    ),
    Term(
        "Treatment ratio",
        "The risk of death of children who are not treated, divided by their risk if they were "
        "treated.",
        "treatment[ _]ratios?",
    ),
    Term(
        "Value of information",
        "How much better a choice would be, on average, if something were measured first. It is "
        "given as money, and is the most that the measuring is worth.",
    ),
    Term(
        "Wasting",
        "Being too thin for one's height, from recent hunger or illness. Here it means the same "
        "as acute malnutrition.",
        "wasted|child wasting",
    ),
    Term(
        "WAZ",
        "Weight-for-age z-score: how a child's weight compares with that of healthy children of "
        "the same age and sex. 0 is their middle value, and under −3 is severely underweight.",
    ),
    Term(
        "WHZ",
        "Weight-for-height z-score: how a child's weight compares with that of healthy children "
        "of the same height and sex, in the World Health Organization's standards. 0 is their "
        "middle value. Under −2 is too thin, and under −3 is severely thin.",
    ),
)


def _pattern(term: Term) -> str:
    """An abbreviation counts only in capitals, and k only as a small letter."""
    is_word = term.name[0].isupper() and not term.name.isupper()
    return f"((?i:{term.forms or term.name}))" if is_word else f"({term.name})"


# A word in a flag, a file's name or a column's name is not a use of the term.
_ANY_TERM = re.compile(rf"(?<![\w/-])(?:{'|'.join(map(_pattern, TERMS))})(?![\w/-]|\.\w)")


def uses(text: str) -> Iterator[tuple[Term, int, int]]:
    """Each use of a term in the text, with where it starts and ends."""
    for use in _ANY_TERM.finditer(text):
        assert use.lastindex is not None
        yield TERMS[use.lastindex - 1], *use.span()


def terms_in(texts: Iterable[str]) -> list[Term]:
    """In the glossary's order."""
    used = {term for text in texts for term, _, _ in uses(text)}
    return [term for term in TERMS if term in used]


def terms_of(result: Record) -> list[Term]:
    """Those in its sentences, its plots' titles and its tables' headings."""
    texts = [result.summary, *result.notices, *result.assumptions]
    texts += [text for plot in result.plots.values() for text in (plot.title, plot.caption)]
    texts += map(str, result.table)
    if overview := result.overview:
        texts += [overview.lead, *overview.remarks, overview.caveat, overview.table_note]
        texts += [text for figure in overview.figures for text in (figure.label, figure.note)]
    return terms_in(texts)
