"""The products that a plan's children need."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from wasting.io.settings.plan_file import PlanFile
from wasting.jobs.planning.food import CARTONS_PER_CHILD
from wasting.jobs.planning.plan.draft import Draft
from wasting.messages import settings_key
from wasting.report.people_in_need import CHILDREN_OF

_FOODS = {"sam": "RUTF", "mam": "Food for MAM"}


class Product(NamedTuple):
    product: str
    unit: str
    given_to: str  # a key of CHILDREN_OF
    per_child: float

    @property
    def condition(self) -> str:
        return "mam" if self.given_to == "mam" else "sam"


def food_of(file: PlanFile, conditions: Sequence[str]) -> dict[str, float]:
    """Cartons for one child, by condition."""
    food = CARTONS_PER_CHILD | {str(name): x for name, x in file.cartons_per_child.items()}
    return {name: food[name] for name in conditions if name in food}


def products_of(draft: Draft) -> list[Product]:
    """The plan's own foods come first."""
    file, error = draft.document.content, draft.document.error
    if file.inpatient_share is not None and "sam" not in draft.conditions:
        raise error("inpatient_share", "inpatients have SAM, which this plan does not treat")
    given = [Product(name, x.unit, x.given_to, x.per_child) for name, x in file.supplies.items()]
    for each in given:
        key = f"supplies.{each.product}"
        if each.condition not in draft.conditions:
            raise error(key, f"it is for {each.condition.upper()}, which this plan does not treat")
        if each.given_to != each.condition and file.inpatient_share is None:
            raise error(
                key,
                f"it is for {each.given_to}s, and the plan does not say how many there are",
                "Give " + settings_key("inpatient_share") + ", such as 0.1.",
            )
    foods = []
    for condition, cartons in food_of(file, draft.conditions).items():
        usual = Product(_FOODS[condition], "cartons", condition, cartons)
        own = next((x for x in given if x.product.lower() == usual.product.lower()), None)
        if own is None:
            foods.append(usual)
        elif own[1:] != usual[1:]:
            draft.remarks.notices.append(
                f"The supplies have their own figure for {own.product}. It is used for the people "
                "in need. The cartons and stocks in the other tables are from "
                + settings_key(f"cartons_per_child.{condition}", "cartons_per_child")
                + f", which is {cartons:g}."
            )
    return [*foods, *given]


def supplies_table(products: Sequence[Product], in_need: pd.DataFrame) -> pd.DataFrame:
    """For the target in all areas. An amount's limits are in proportion to its children's."""
    total, rows = in_need.iloc[-1], []
    for each in products:
        children, target = total[CHILDREN_OF[each.given_to]], f"{each.condition}_target"
        scale = each.per_child * children / (total[target] or 1)
        limits = (scale * total[f"{target}_{side}"] for side in ("lower", "upper"))
        rows.append((total["scenario"], *each, each.per_child * children, *limits))
    return pd.DataFrame(rows, columns=["scenario", *Product._fields, "amount", "lower", "upper"])
