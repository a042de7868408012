"""A plan file, with the survey and the sources of k that it names."""

from dataclasses import dataclass

from wasting.io.plan_file import PlanFile
from wasting.io.toml import read_toml
from wasting.jobs.kinds import TomlLike
from wasting.jobs.planning.plan.areas import PlanSettings, read_draft, scenarios_of
from wasting.jobs.planning.plan.k import PlanK, sources_of
from wasting.jobs.planning.plan.model import PlanModel
from wasting.jobs.planning.plan.mortality import mortality_of


@dataclass(frozen=True)
class PlanInputs:
    model: PlanModel
    k_sources: dict[str, dict[str, PlanK]]  # by condition and name; the first is the one used
    settings: PlanSettings


def read_plan(plan: TomlLike, settings: PlanSettings) -> PlanInputs:
    draft = read_draft(read_toml(plan, PlanFile), settings)
    scenarios = scenarios_of(draft)
    costs = {
        str(condition): draft.value(f"cost_per_child.{condition}", cost)
        for condition, cost in draft.document.content.cost_per_child.items()
        if condition in draft.conditions
    }
    sources = {condition: sources_of(draft, condition) for condition in draft.conditions}
    used = {condition: next(iter(named.values())) for condition, named in sources.items()}
    model = PlanModel(draft, used, scenarios, costs, *mortality_of(draft))
    return PlanInputs(model, sources, settings)
