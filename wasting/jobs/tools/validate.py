"""Each paper's printed values beside ours, computed on the spot."""

import tomllib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wasting import published
from wasting.jobs import options
from wasting.jobs.declare import JobGroup, job
from wasting.jobs.incidence.k_factor.job import k_factor
from wasting.jobs.markov.calibrate.job import markov_calibrate
from wasting.jobs.markov.sensitivity.job import markov_sensitivity
from wasting.jobs.mortality.pool.job import pool
from wasting.jobs.mortality.ratio.job import ratio
from wasting.jobs.planning.caseload.job import caseload
from wasting.jobs.surveys.risk.job import risk
from wasting.jobs.treatment.job import treatment
from wasting.published.synthetic import burkina_faso_stand_ins
from wasting.report.plots import Forest
from wasting.report.result import Result
from wasting.terms import OK

REPRODUCED, CALIBRATED, DIFFERS, NOT_REPRODUCIBLE = VERDICTS = (
    "reproduced",
    "calibrated",
    "differs",
    "not reproducible",
)
LIMITS = ("", ", lower limit", ", upper limit")


class Figure(NamedTuple):
    """`why` explains a difference, or with `fitted` what was tuned to give the figure."""

    name: str
    printed: float
    ours: float
    within: float = 0.006
    why: str = ""
    fitted: bool = False

    def judged(self) -> tuple[str, str, str]:
        """The verdict, its reason, and the status: a difference with no known reason fails."""
        if np.isnan(self.ours):
            return NOT_REPRODUCIBLE, self.why, OK
        if abs(self.ours - self.printed) <= self.within:
            return (CALIBRATED, self.why, OK) if self.fitted else (REPRODUCED, "", OK)
        known = self.why and not self.fitted
        return (
            DIFFERS,
            self.why * bool(known),
            OK if known else "failed: no reason is known for this difference",
        )


def _bulti(how: Any) -> Iterator[Figure]:
    rows = pd.DataFrame(published.data("caseload")["nigeria"])
    result = k_factor(rows, **how)
    found = result.table.set_index(["year", "method"])[["k", "lower", "upper"]]
    noise = "The paper's is one bootstrap. Ours is the exact value to which that tends."
    misprint = "A misprint: the paper's own pooled row implies 6.71."
    for key, printed, reasons in (
        (("2014", "approximate"), (14.39, 6.64, 30.02), [""] * 3),
        (
            ("2015", "approximate"),
            (11.66, 5.94, 22.10),
            ["", "", "By 0.01, as the rounding of the printed inputs allows."],
        ),
        (("2014", "exact"), (14.72, 7.73, 40.44), [""] * 3),
        (("2015", "exact"), (11.91, 6.17, 27.08), [noise, misprint, noise]),
    ):
        for side, theirs, ours, reason in zip(
            LIMITS, printed, found.loc[key], reasons, strict=True
        ):
            yield Figure(
                f"k in {key[0]}, {key[1].replace('exact', 'bootstrap')}{side}",
                theirs,
                ours,
                why=reason,
            )
    pooled, why = (
        result.tables["pooled"].iloc[0],
        "The paper adds errors without squaring them. Ours pools log(1 + k).",
    )
    yield Figure("pooled k, the plain mean", 13.02, pooled["mean_k"])
    yield from (
        Figure(f"pooled k, {s} limit", x, pooled[s], why=why)
        for s, x in (("lower", 6.80), ("upper", 19.25))
    )
    for k, counts in ((1.6, (54_063, 81_897)), (13.02, (291_527, 441_612))):
        totals = zip(rows["year"], counts, caseload(rows, k=k).table["caseload"], strict=False)
        yield from (
            Figure(f"caseload in {year} at k {k}", theirs, ours, 1) for year, theirs, ours in totals
        )
    back, better = result.tables["backtest"].iloc[0], result.tables["precision"].iloc[5]
    yield Figure("error for 2015 from 2014's k, %", 21.6, 100 * back["error"], 0.05)
    yield Figure("error for 2015 at k 1.6, %", -79.5, 100 * back["error_at_default_k"], 0.05)
    why = "The paper's row cuts the half-width to 60%, not by 60%."
    yield from (
        Figure(f"Table 4, better prevalence, {s} limit", x, better[s], why=why)
        for s, x in (("lower", 7.72), ("upper", 17.37))
    )


def _isanaka(_: Any) -> Iterator[Figure]:
    why = "The monthly new cases are not printed. The estimator is tested on simulated children."
    for name, days in (
        ("MAM by WHZ, approach 1", 75),
        ("MAM by WHZ, approach 2", 81),
        ("MAM by MUAC, approach 1", 101),
        ("MAM by MUAC, approach 2", 116),
        ("SAM by WHZ, approach 2", 45),
    ):
        yield Figure(f"days of untreated {name}", days, np.nan, why=why)


def _hussein(how: Any) -> Iterator[Figure]:
    lahj = tomllib.loads(published.text("lahj.toml"))
    found = markov_calibrate(lahj, **how).table.set_index("condition")
    fitted = "The admissions are not printed, and their stand-ins were solved to give this."
    for condition, months, usual in (("mam", 4.64, 49_981), ("sam", 3.86, 10_919)):
        yield Figure(
            f"months of {condition.upper()}",
            months,
            found["duration_months"][condition],
            why=fitted,
            fitted=True,
        )
        yield Figure(
            f"{condition.upper()} caseload at k 1.6",
            usual,
            found["caseload_at_default_k"][condition],
            2,
        )
    yield Figure(
        "MAM caseload",
        67_891,
        found["caseload"]["mam"],
        2,
        "The printed figure does not follow from the printed k.",
    )
    table5 = {
        ("sam->mam", "sam"): (3.48, 4.30),
        ("sam_treated->sam", "sam"): (3.67, 3.99),
        ("sam->dead", "sam"): (3.82, 3.87),
        ("sam->sam_treated", "sam"): (2.69, 6.89),
        ("mam->healthy", "mam"): (3.86, 5.59),
        ("mam->mam_treated", "mam"): (3.83, 5.89),
        ("mam_treated->mam", "mam"): (4.61, 4.68),
        ("mam->dead", "mam"): (4.62, 4.67),
    }
    varied = markov_sensitivity(lahj, parameters=[name for name, _ in table5], **how).table
    spans = varied.groupby(["parameter", "condition"])["duration_months"].agg(["min", "max"])
    why = "Constant stand-ins take the place of the monthly admissions, which are not printed."
    for key, printed in table5.items():
        for end, theirs, ours in zip(("least", "most"), printed, spans.loc[key], strict=True):
            yield Figure(f"Table 5, {key[0]}, {end} months", theirs, ours, 0.01, why)


def _roodman(how: Any) -> Iterator[Figure]:
    paper = published.roodman_2022()
    for family, variables in paper["pooled"].items():
        for variable, widths in variables.items():
            for width, printed in widths.items():
                rows = [(name, *fit[width]) for name, fit in paper[family][variable].items()]
                ours = (
                    pool(pd.DataFrame(rows, columns=["study", "ratio", "se"]))
                    .table["ratio"]
                    .iloc[-1]
                )
                yield Figure(f"Table 1, {family}, {variable}, {width}", printed[0], ours)
    fitted = "The model's unprinted constant is set to give this."
    for width, pair in (("wide", (-3.5, -0.5)), ("narrow", (-2.75, -1.75))):
        found = ratio(whz=pair, **how).table["ratio"]
        for (name, fit), ours in zip(paper["mig"]["whz"].items(), found, strict=False):
            yield Figure(
                f"MIG {width} ratio, {name}",
                fit[width][0],
                ours,
                0.003,
                fitted * (width == "wide"),
                width == "wide",
            )
    why = "The covariances are not printed. Ours gives the Philippines more weight."
    yield Figure("MIG narrow ratio, rebuilt models pooled", 1.81, found.iloc[-1], why=why)
    why = "The survey is not at hand, and its stand-ins' ages are a guess."
    for row in risk(burkina_faso_stand_ins(), **how).table.itertuples():
        yield Figure(
            f"Burkina Faso, {row.group.upper()} against {row.comparison}",
            paper["burkina_faso"][row.group][row.comparison][0],
            row.ratio,
            why=why,
        )


def _ihme(how: Any) -> Iterator[Figure]:
    checks = treatment(
        tomllib.loads(published.text("treatment.toml")),
        verify=True,
        children=50_000,
        draws=32,
        **how,
    ).table
    yield Figure("share of the verification list that holds", 1, (checks["status"] == OK).mean(), 0)
    why = "IHME's rates for complicated SAM are not at hand."
    yield Figure("excess deaths in untreated SAM, per 1,000 years", 138.52, np.nan, why=why)


PAPERS = {
    "bulti-2017": _bulti,
    "isanaka-2011": _isanaka,
    "hussein-2021": _hussein,
    "roodman-2022": _roodman,
    "ihme": _ihme,
}


@job(JobGroup.TOOLS)
def validate(*, device: options.Device = "auto", quiet: options.Quiet = False) -> Result:
    """Set each paper's printed values beside ours, computed now.

    Gives paper, figure, printed, ours, verdict and why. A verdict is reproduced, calibrated (an
    input was set to give it), differs, or not reproducible from printed data.
    """
    how = {"device": device, "quiet": quiet}
    rows = [
        (paper, *figure[:3], *figure.judged())
        for paper, figures in PAPERS.items()
        for figure in figures(how)
    ]
    table = pd.DataFrame(
        rows, columns=["paper", "figure", "printed", "ours", "verdict", "why", "status"]
    ).astype({"printed": float})
    counts = table["verdict"].value_counts().reindex(VERDICTS, fill_value=0)
    differing = table[table["verdict"] == DIFFERS].assign(
        ratio=lambda t: t["ours"] / t["printed"], lower=np.nan, upper=np.nan
    )
    reasons = table[table["why"] != ""].groupby(["paper", "verdict", "why"], sort=False).size()
    return Result(
        summary=(
            f"Of {len(table)} printed figures, {counts[REPRODUCED]} are reproduced, "
            f"{counts[CALIBRATED]} calibrated, {counts[DIFFERS]} differ, and "
            f"{counts[NOT_REPRODUCIBLE]} can't be reproduced from printed data."
        ),
        table=table,
        assumptions=tuple(
            f"{paper}, {count} {verdict}: {why}" for (paper, verdict, why), count in reasons.items()
        ),
        sources=(
            *(published.source(name) for name in PAPERS if name != "roodman-2022"),
            published.roodman_2022()["source"],
        ),
        plots={
            "differences": Forest.of_rows(
                differing,
                differing["figure"],
                "ratio",
                title="The figures that differ",
                axis="Ours over the printed value",
                sections=list(differing["paper"]),
                log=True,
            )
        },
        details=("why",),
        failed=bool((table["status"] != OK).any()),
    )
