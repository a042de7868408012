"""The list of examples. `--help` shows it, so their files are made only when asked for."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from wasting.published.example_files import Files


class Example(NamedTuple):
    about: str
    maker: str  # the function of `example_files` that makes its files
    command: tuple[str, ...]  # after `wasting`; its files, and a name/, are in its folder

    def files(self) -> "Files":
        from wasting.published import example_files

        return getattr(example_files, self.maker)()


EXAMPLES = {
    "plan": Example("a plan for three synthetic districts", "plan", ("plan", "plan.toml")),
    "guide": Example(
        "the guide's plan for three synthetic districts, with monthly reports and stock in hand",
        "guide",
        ("plan", "guide.toml"),
    ),
    "reports": Example(
        "two years of three synthetic districts' monthly reports",
        "synthetic_reports",
        ("markov", "rates", "synthetic-reports.csv", "--by", "area"),
    ),
    "forecast": Example(
        "three years of twelve synthetic districts' admissions, and their stock in hand",
        "synthetic_admissions",
        ("forecast", "synthetic-admissions.csv"),
    ),
    "order": Example(
        "the forecast's twelve synthetic districts, with stock in hand and on order",
        "synthetic_order",
        ("order", "synthetic-admissions.csv", "--stock-in-hand", "synthetic-stores.csv"),
    ),
    "prevalence": Example(
        "a synthetic survey of 4,500 children in three regions",
        "synthetic_survey",
        ("prevalence", "synthetic-survey.csv", "--by", "region"),
    ),
    "nigeria": Example(
        "northern Nigeria's programme in 2014 and 2015, from Bulti et al. (2017), Table 2",
        "nigeria",
        ("k-factor", "nigeria.csv"),
    ),
    "caseload": Example(
        "three synthetic districts",
        "synthetic_districts",
        ("caseload", "synthetic-districts.csv", "--k", "isanaka-2021"),
    ),
    "duration": Example(
        "a synthetic cohort of 1,650 children, whose untreated episodes last 75 days",
        "synthetic_series",
        ("duration", "synthetic-series.csv", "--treated-days", "32.55"),
    ),
    "trajectories": Example(
        "monthly visits to 600 synthetic children in 30 clusters, from 6 to 24 months of age",
        "synthetic_trajectories",
        ("trajectories", "synthetic-cohort.csv"),
    ),
    "lahj": Example(
        "Lahj, Yemen, from Hussein et al. (2021), with stand-ins for its unprinted admissions",
        "lahj",
        ("markov", "calibrate", "lahj.toml"),
    ),
    "treatment": Example(
        "IHME's published rates for Nigeria, with illustrative values for the rest",
        "treatment",
        ("treatment", "treatment.toml"),
    ),
    "sweep": Example(
        "a study of the treatment example, with illustrative ranges",
        "study",
        ("sweep", "study.toml", "--dir", "run/"),
    ),
    "risk": Example(
        "a synthetic survey of 4,500 children in three regions",
        "synthetic_survey",
        ("risk", "synthetic-survey.csv", "--by", "region"),
    ),
    "surveys": Example(
        "a folder of four synthetic surveys, of 1,500 children each",
        "synthetic_surveys",
        ("risk", "synthetic-surveys/"),
    ),
    "decide": Example(
        "a thousand synthetic draws of five ways to treat wasting",
        "synthetic_draws",
        ("decide", "synthetic-draws.csv", "--threshold", "5000", "--survey", "coverage"),
    ),
    "pool": Example(
        "five cohorts' one-year ratios for WHZ -3.5 against -0.5, from Roodman (2022), Table 4",
        "printed_ratios",
        ("pool", "roodman-2022-ratios.csv"),
    ),
}
