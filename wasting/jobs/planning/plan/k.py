"""A plan's sources of k: the one that it uses, and those that it is compared with."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.errors import InputError, suggestion
from wasting.fit.pooling import critical_value
from wasting.io.areas.area_columns import OWN_K, WHZ_SCORES
from wasting.io.places.labels import TOLD_APART_BY
from wasting.io.settings.keys import notices_under, options_under
from wasting.jobs import kinds
from wasting.jobs.incidence.k_factor.records import FIGURES, log_error
from wasting.jobs.planning import k_sources
from wasting.jobs.planning.k_by_area import KSource, Outlook
from wasting.jobs.planning.k_estimates import KEstimates
from wasting.jobs.planning.k_jobs import K_JOBS, markov_elasticities
from wasting.jobs.planning.k_option import FROM_WHZ, KKind
from wasting.jobs.planning.plan.areas import table_with, whz_scores
from wasting.jobs.planning.plan.draft import Draft, for_condition
from wasting.jobs.planning.plan.reports import REPORTS, are_for, from_reports
from wasting.messages import column_option, our_column, settings_key
from wasting.terms import MAX_K, MONTHS_IN_YEAR

ADMISSIONS, AREAS, AUTO = "admissions", "areas", "auto"


def _outlook(draft: Draft, same_survey: bool | None = None) -> Outlook:
    content = draft.document.content
    return Outlook(
        same_survey, content.year_to_year, content.own_year_to_year, content.screening_days
    )


def _surveys(draft: Draft, condition: str, needed: list[str]) -> pd.DataFrame:
    """The plan's own figures, as the model of k takes them."""
    rows = draft.rows[condition]
    for name in needed:
        if (lacking := rows[name].isna()).any():
            column = f"{condition}_{name}"
            cause = f"{listed(rows['area'][lacking])} has no " + our_column(column) + "."
            remedy = "If the table of areas has it, give " + column_option(column) + "."
            with options_under("reading"):
                raise InputError(cause, remedy if lacking.all() else "")
    # Areas that share one survey share its children too.
    sharing = rows.groupby("stream")["stream"].transform("size")
    shared = draft.document.content.shared
    return rows[["area", "region", "pcode", TOLD_APART_BY, *FIGURES]].assign(
        prevalence_n=rows["prevalence_size"] / (len(rows) if "prevalence" in shared else sharing),
        coverage_n=rows["coverage_size"],
        population_se=log_error(rows, "population", 0.95),
        admissions_se=log_error(rows, ADMISSIONS, 0.95),
        period_months=rows["period_months"].fillna(MONTHS_IN_YEAR),
    )


def _moving_with_prevalence(source: KSource, rows: pd.DataFrame, slopes: np.ndarray) -> KSource:
    """`slopes` are those of log(1 + k) on the log of prevalence."""
    width = (rows["prevalence_upper"] - rows["prevalence_lower"]) / rows["prevalence"]
    log_sd = width.where(np.isfinite(width), 0).to_numpy() / (2 * critical_value(0.95))
    areas = counted(int(np.count_nonzero(slopes)), "area")
    moves = f" In {areas} it moves with the plan's own prevalence."
    k = replace(source.k, by_prevalence=slopes * log_sd)
    return replace(source, k=k, text=source.text + moves)


def _from_job(draft: Draft, key: str, written: Mapping[str, object], condition: str) -> KSource:
    options, rows, plan = dict(written), draft.rows[condition], draft.settings
    job, same_survey = options.pop("job"), options.pop("same_survey", None)
    has_input = "file" in options or job == FROM_WHZ
    if job not in K_JOBS or not has_input or not isinstance(same_survey, bool | None):
        raise InputError(
            f"expected job = one of {', '.join(K_JOBS)}; a file; any same_survey = true or false; "
            "and that job's options."
        )
    path = draft.document.path(f"{key}.file", options.pop("file")) if "file" in options else None
    usual: dict[str, object] = {"device": plan.device, "quiet": plan.quiet}
    outlook = _outlook(draft, same_survey)
    if job == FROM_WHZ:
        usual["screening_days"] = outlook.screening_days
        if isinstance(options.get("screening_days"), int | float):
            outlook = outlook._replace(screening_days=None)  # the source has named its own
    else:
        usual["seed"] = plan.seed
    if job == "k-factor":
        usual["condition"] = condition
    with options_under(key):
        run = K_JOBS[str(job)](path, usual | options)
    # A markov job reads its tables by the options in its own file.
    draft.remarks.notices += run.notices if job == "markov" else notices_under(key, run.notices)
    draft.remarks.sources += run.sources
    draft.remarks.excluded.append(run.excluded)
    draft.document.inputs.extend(run.files)
    with options_under(""):
        source = k_sources.resolve(run.estimates, rows, condition, outlook)
    if job == "markov" and same_survey and path is not None:
        slopes = markov_elasticities(path, draft.places, condition, plan.device)
        return _moving_with_prevalence(source, rows, slopes)
    return source


def _from_areas(draft: Draft, condition: str) -> KSource:
    if (table := table_with(draft, condition, OWN_K)) is None:
        raise InputError("the table of areas has no " + our_column(f"{condition}_k") + ".")
    source = k_sources.from_columns(table, table.frame, 0.95, "Give it in every row.")
    return replace(source, text=f"For {condition.upper()}, {source.text}")


def _has_own_k(draft: Draft, condition: str) -> bool:
    """A column with faults counts, and an empty one does not."""
    try:
        return table_with(draft, condition, OWN_K) is not None
    except InputError:
        return True


def _unused_column(draft: Draft, condition: str) -> str:
    written = f'k = "{AREAS}"'
    if len(draft.conditions) > 1:
        each = (f'{x} = "{AREAS}"' if x == condition else f"{x} = ..." for x in draft.conditions)
        written = f"k = {{ {', '.join(each)} }}"
    return (
        f"The column {draft.headers_apart[condition, OWN_K]} of the table of areas is not used, "
        "because k is taken from the plan file. To use it, give "
        + settings_key(f"k.{condition}", written)
        + "."
    )


def _best_at_hand(draft: Draft, condition: str, *, has_own: bool, has_reports: bool) -> str:
    has = draft.rows[condition][[ADMISSIONS, "coverage"]].notna().any()
    if has_own:
        return AREAS
    if has["coverage"] and (has[ADMISSIONS] or (has_reports and are_for(draft, condition))):
        return ADMISSIONS if has[ADMISSIONS] else REPORTS
    draft.remarks.notices.append(
        f"Nothing in this plan measures k for {condition.upper()}, so it uses the conventional "
        "1.6. That is far too low in many places. The table k_sources has the caseload under other "
        "published values. To choose one, change "
        + settings_key(f"k.{condition}", "k")
        + ". To find your own, give the table of areas both "
        + our_column(f"{condition}_admissions")
        + " and "
        + our_column(f"{condition}_coverage")
        + "."
    )
    return k_sources.CONVENTION


def _resolve(draft: Draft, key: str, written: object, condition: str) -> KSource:
    rows = draft.rows[condition]
    if isinstance(written, Mapping) and "job" in written:
        return _from_job(draft, key, written, condition)
    if isinstance(written, Mapping):
        if sorted(written) != ["lower", "upper", "value"]:
            raise InputError("expected value, lower and upper; or job and file; or sam and mam.")
        k, *limits = (kinds.Number(0, MAX_K).parse(written[x]) for x in ("value", "lower", "upper"))
        return k_sources.resolve(k, rows, condition, interval=limits)
    if key == REPORTS:
        if for_condition(draft.document.content.reports, condition) is None:
            raise InputError(
                f"this is missing for {condition.upper()}. Name the monthly reports' file."
            )
        surveys = _surveys(draft, condition, ["coverage"]).assign(admissions_se=0.0)
        return from_reports(draft, condition, surveys)
    if isinstance(written, str) and kinds.is_file(str(draft.document.folder / written)):
        written = draft.document.path(key, written)
    elif isinstance(written, str) and written == AREAS:
        return _from_areas(draft, condition)
    elif isinstance(written, str) and written == ADMISSIONS:
        estimates = KEstimates(
            "last year's admissions", _surveys(draft, condition, [ADMISSIONS, "coverage"])
        )
        return k_sources.resolve(estimates, rows, condition, _outlook(draft, same_survey=True))
    if (choice := KKind().parse(written)) == FROM_WHZ:
        rows = rows.assign(**whz_scores(draft))
    with options_under(""):
        return k_sources.resolve(choice, rows, condition, _outlook(draft))


def sources_of(draft: Draft, condition: str) -> dict[str, KSource]:
    """The one that the plan uses comes first; then its other sources, and the published values."""
    document, content = draft.document, draft.document.content
    published = list(k_sources.published_values(condition))
    chosen = for_condition(content.k, condition)
    has_reports = for_condition(content.reports, condition) is not None
    k_key = "k" if chosen is content.k or content.k is None else f"k.{condition}"
    has_own = _has_own_k(draft, condition)
    if chosen is None and (has_reports or has_own):
        chosen = REPORTS if has_reports else AREAS
    if isinstance(chosen, str) and chosen == AUTO and AUTO not in content.k_sources:
        chosen = _best_at_hand(draft, condition, has_own=has_own, has_reports=has_reports)
    if chosen is None:
        raise document.error(
            "k",
            f"this is missing for {condition.upper()}. Give a number, admissions, reports, areas, "
            "trajectories, auto, one of [k_sources], or a published name: " + ", ".join(published),
        )
    named = {name: for_condition(each, condition) for name, each in content.k_sources.items()}
    named = {name: each for name, each in named.items() if each is not None}
    if has_reports and REPORTS in named:
        raise document.error(f"k_sources.{REPORTS}", "this name is for the reports. Choose another")
    used = chosen if isinstance(chosen, str) else "given"
    others = [*named, *published]
    if draft.rows[condition][[ADMISSIONS, "coverage"]].notna().all(axis=None):
        others.append(ADMISSIONS)
    if has_reports:
        others.append(REPORTS)
    if has_own:
        others.append(AREAS)
    has_scores = content.survey or (draft.conditions[0], WHZ_SCORES) in draft.headers_apart
    if content.screening_days and has_scores:
        others.append(FROM_WHZ)
    if has_own and used != AREAS:
        draft.remarks.notices.append(_unused_column(draft, condition))

    sources = {}
    for name in dict.fromkeys([used, *others]):
        key = f"k_sources.{name}" if name in named else k_key
        if name == REPORTS and name not in named:
            key = REPORTS
        try:
            written = named.get(name, chosen if name == used else name)
            sources[name] = _resolve(draft, key, written, condition)
        except (ValueError, TypeError) as error:
            nearest = suggestion(name, [*named, ADMISSIONS, AREAS]) if key == k_key else ""
            fault = (
                error if isinstance(error, InputError) else InputError(f"expected {error}{nearest}")
            )
            if name == used:
                raise document.error(key, fault) from None
            draft.remarks.notices.append(
                f"The source of k named {name} can't be compared for {condition.upper()}: "
                + fault.message
            )
    if sources[used].screening_days and not draft.rows[condition]["by_whz"].all():
        draft.remarks.notices.append(
            f"k for {condition.upper()} is for cases by weight-for-height (WHZ), and this plan's "
            "prevalence is of cases that are defined in another way."
        )
    return sources
