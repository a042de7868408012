"""The formulas of the people-in-need sheet. They are made of cell addresses and our own words."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from xlsxwriter.utility import xl_col_to_name

from wasting.report.people_in_need import AREA, CONDITIONS, IPC_DIGITS, IPC_STEPS

# By each rate that a subtotal has, the count that it is a share of.
_WEIGHTS = {
    "child_share": "population",
    "inpatient_share": "sam_target",
    **{f"{name}_prevalence": "children" for name in CONDITIONS},
    **{
        f"{x}_{name}": f"{x}_in_need"
        for x in CONDITIONS
        for name in ("coverage", "target_coverage")
    },
}
_COUNTS = (
    *("population", "children", "inpatients", "outpatients", "in_need", "target"),
    *(f"{x}_{name}" for x in CONDITIONS for name in ("in_need", "target")),
)


@dataclass(frozen=True)
class Formulas:
    """Each method gives one row's formulas by column. Rows are counted from 1, as in a sheet."""

    columns: Sequence[str]
    months: str  # the address of that cell
    # By a product's column: the column of its children, and the address of its amount for each.
    products: Mapping[str, tuple[str, str]]

    @cached_property
    def _letters(self) -> dict[str, str]:
        return {name: xl_col_to_name(place) for place, name in enumerate(self.columns)}

    def _of_every_row(self, cell: Mapping[str, str]) -> dict[str, str]:
        sam, mam, gam = (cell[f"{name}_prevalence"] for name in ("sam", "mam", "gam"))
        steps = "+".join(f"IF(ROUND({gam},{IPC_DIGITS})>={step},1,0)" for step in IPC_STEPS)
        return {
            "gam_prevalence": f'IF(COUNT({sam},{mam})=2,{sam}+{mam},"")',
            "ipc_phase": f'IF({gam}="","",1+{steps})',
        }

    def of_area(self, row: int) -> dict[str, str]:
        cell = {name: f"{letter}{row}" for name, letter in self._letters.items()}
        formulas = self._of_every_row(cell)
        if "population" in cell:
            formulas["children"] = f"{cell['population']}*{cell['child_share']}"
        for name in (x for x in CONDITIONS if f"{x}_k" in cell):
            own = {
                key.removeprefix(f"{name}_"): x
                for key, x in cell.items()
                if key.startswith(f"{name}_")
            }
            prevalence = own["prevalence"]
            if "adjustment" in own:
                prevalence = f"MAX(0,{prevalence}+{own['adjustment']})"
            formulas[f"{name}_in_need"] = (
                f"{cell['children']}*{prevalence}*(1+{own['k']}*{self.months}/12)"
            )
            formulas[f"{name}_target"] = f"{own['in_need']}*{own['target_coverage']}"
            if "floor" in own:
                formulas[f"{name}_target_coverage"] = f"MAX({own['coverage']},{own['floor']})"
        if share := cell.get("inpatient_share"):
            formulas["inpatients"] = f'IF({share}="","",{cell["sam_target"]}*{share})'
            formulas["outpatients"] = f'IF({share}="","",{cell["sam_target"]}*(1-{share}))'
        for name in (x for x in ("in_need", "target") if x in cell):
            formulas[name] = f"{cell[f'sam_{name}']}+{cell[f'mam_{name}']}"
        for name, (children, each) in self.products.items():
            formulas[name] = f"{cell[children]}*{each}"
        return formulas

    def of_subtotal(self, row: int, first: int) -> dict[str, str]:
        """Of the areas from the row `first` on. It is empty unless every one has the figure."""
        letters = self._letters
        cell = {name: f"{letter}{row}" for name, letter in letters.items()}
        span = {name: f"{x}{first}:{x}{row - 1}" for name, x in letters.items()}
        is_area = f'--({span["level"]}="{AREA}")'

        def if_whole(name: str, formula: str) -> str:
            lacking = f"SUMPRODUCT({is_area},1-ISNUMBER({span[name]}))"
            return f'IF({lacking}>0,"",{formula})'

        formulas = self._of_every_row(cell)
        for name in (x for x in (*_COUNTS, *self.products) if x in cell):
            total = f'SUMIF({span["level"]},"{AREA}",{span[name]})'
            formulas[name] = if_whole(name, total) if name.endswith("patients") else total
        for name, weight in ((x, weight) for x, weight in _WEIGHTS.items() if x in cell):
            mean = f"SUMPRODUCT({is_area},{span[weight]},{span[name]})/{cell[weight]}"
            formulas[name] = if_whole(name, f'IF({cell[weight]}>0,{mean},"")')
        return formulas
