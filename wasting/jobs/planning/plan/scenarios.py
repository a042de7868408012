"""A plan's scenarios of coverage, and which of them is its target."""

from collections.abc import Mapping
from typing import NamedTuple

from wasting.counts import listed
from wasting.errors import InputError, suggestion
from wasting.fit.uncertainty.distributions import Distribution
from wasting.io.areas.area_columns import TARGET as TARGET_COLUMN
from wasting.jobs.planning.plan.areas import table_with
from wasting.jobs.planning.plan.draft import GROUPS, Draft
from wasting.messages import our_column, settings_key

CURRENT, TARGET, FLOOR = "current", "target", "floor"
Offered = dict[str, Distribution]  # the coverage of each condition that does not keep its own


class Scenarios(NamedTuple):
    coverage: dict[str, Offered]
    floors: list[str]  # that lower no area
    with_targets: str | None  # in which an area's own target comes first
    target: str  # that the people-in-need sheet is for


def _offered(draft: Draft, key: str, written: object) -> Offered:
    if not isinstance(written, Mapping) or not set(written) <= set(GROUPS):
        written = dict.fromkeys(draft.conditions, written)
    for group in written:
        if group not in draft.conditions:
            raise draft.document.error(
                f"{key}.{group}",
                f"the plan does not treat {group.upper()}. Add it to the plan's conditions, or "
                "take it out of this scenario",
            )
    return {group: draft.value(key, x, 1) for group, x in written.items()}


def _scenario(draft: Draft, name: str, written: object) -> tuple[Offered, bool]:
    """Its coverage, and whether that is a floor."""
    key, is_floor = f"scenarios.{name}", False
    if name == CURRENT:
        raise draft.document.error(key, "this name is for the areas' own coverage. Choose another")
    if isinstance(written, Mapping) and FLOOR in written:
        is_floor, written = written[FLOOR], {k: x for k, x in written.items() if k != FLOOR}
        if not isinstance(is_floor, bool) or not written:
            raise draft.document.error(
                key, "expected a coverage beside the floor, as in { sam = 0.7, floor = true }"
            )
    return _offered(draft, key, written), is_floor


def _require(draft: Draft, group: str, columns: list[str], remedy: str) -> None:
    """Every area has one of these."""
    rows = draft.rows[group]
    if (lacking := rows[columns].isna().all(axis=1)).any():
        name = our_column(f"{group}_{columns[0]}")
        raise draft.document.error(
            "areas", f"{listed(rows['area'][lacking])} has no " + name, remedy
        )


def _read_own_targets(draft: Draft, group: str) -> bool:
    """Adds them to the draft's rows. Says whether there are any."""
    content = draft.document.content
    header = draft.headers_apart.get((group, TARGET_COLUMN))
    unused = f"The column {header} of the table of areas is not used"
    if header and TARGET in content.scenarios:
        draft.remarks.notices.append(
            f"{unused}, because a scenario has the name {TARGET}. Give that one another name."
        )
        return False
    try:
        table = table_with(draft, group, TARGET_COLUMN)
    except InputError as error:
        if content.target is not None:
            raise
        draft.remarks.notices.append(
            f"{unused}, so the target does not follow it. " + error.message
        )
        return False
    if table is not None:
        draft.rows[group][TARGET_COLUMN] = table.frame[TARGET_COLUMN].to_numpy(float)
    return table is not None


def _target(draft: Draft, first_scenario: Offered) -> Offered:
    """The coverage for the areas that have no target of their own. Empty if there is no target."""
    content = draft.document.content
    is_coverage = content.target is not None and not isinstance(content.target, str)
    if TARGET in content.scenarios and is_coverage:
        raise draft.document.error(
            f"scenarios.{TARGET}", "this name is for the plan's own target. Choose another"
        )
    own = [name for name in draft.conditions if _read_own_targets(draft, name)]
    if not (own or is_coverage):
        return {}
    offered = first_scenario | (_offered(draft, TARGET, content.target) if is_coverage else {})
    for group in (name for name in own if name not in offered):
        remedy = "Give it for every area that has no current coverage."
        _require(draft, group, [TARGET_COLUMN, "coverage"], remedy)
        offered[group] = Distribution(0.0)  # such an area keeps its current coverage
    return offered


def _chosen(draft: Draft, names: list[str], *, has_target: bool) -> str:
    written = draft.document.content.target
    if not isinstance(written, str):
        return TARGET if has_target else next((x for x in names if x != CURRENT), CURRENT)
    if written not in names:
        raise draft.document.error(
            TARGET,
            f"found {written[:40]!r}, expected a coverage such as 0.7, or the name of a scenario: "
            f"{listed(names, most=20)}.{suggestion(written, names)}",
        )
    return written


def scenarios_of(draft: Draft) -> Scenarios:
    written = draft.document.content.scenarios
    given = {name: _scenario(draft, name, each) for name, each in written.items()}
    if target := _target(draft, next((offered for offered, _ in given.values()), {})):
        given[TARGET] = target, True
    if not given or any(draft.rows[x]["coverage"].notna().any() for x in draft.conditions):
        given = {CURRENT: ({}, False), **given}
    coverage = {name: offered for name, (offered, _) in given.items()}
    for group in draft.conditions:
        if any(group not in offered for offered in coverage.values()):
            key = settings_key(f"scenarios.{group}", f"{group} under [scenarios]")
            remedy = "Give it for every area. Or give it for none, and fill in " + key + "."
            _require(draft, group, ["coverage"], remedy)
    return Scenarios(
        coverage=coverage,
        floors=[name for name, (_, is_floor) in given.items() if is_floor],
        with_targets=TARGET if target else None,
        target=_chosen(draft, list(coverage), has_target=bool(target)),
    )
