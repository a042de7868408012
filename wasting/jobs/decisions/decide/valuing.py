"""From a table's columns to each strategy's cost and effect: prices, DALYs and discounting."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wasting.counts import listed
from wasting.engine import keys
from wasting.errors import InputError, MissingColumn, suggestion
from wasting.fit.decisions.frontier import discounted_years
from wasting.fit.uncertainty import distributions
from wasting.fit.uncertainty.distributions import Distribution
from wasting.io.draws import names
from wasting.io.draws.grid import Grid
from wasting.io.draws.layout import Measure
from wasting.jobs.decisions.decide.settings import DecisionSettings
from wasting.messages import column_option, joined, option
from wasting.report.text import display
from wasting.terms import INPUT_PREFIX

_TREATED = re.compile(r"(\w*[sm]am)_(?:admissions|caseload)|admissions_(\w*[sm]am)")
_OF_A_SWEEP = (
    " A sweep has only the outputs that its study asks for. For the job treatment, write measures "
    '= ["deaths_averted", "cost"] under [inputs], and run it in a new folder.'
)


class Unit(NamedTuple):
    one: str
    several: str


DEATHS, DALYS = Unit("death averted", "deaths averted"), Unit("DALY averted", "DALYs averted")
_UNITS = {
    DEATHS: (*names.DEATHS_AVERTED, *names.DEATHS),
    DALYS: (*names.DALYS_AVERTED, *names.DALYS),
    Unit("QALY", "QALYs"): names.QALYS,
    Unit("life year", "life years"): names.LIFE_YEARS,
}
_ANY_UNIT = Unit("unit of effect", "units of effect")


@dataclass
class Valuing:
    """Its arrays are [area, strategy, draw]. What it does is put into words as it goes."""

    grid: Grid
    settings: DecisionSettings
    used: list[str] = field(default_factory=list)  # headers
    drawn: dict[str, np.ndarray] = field(default_factory=dict)  # the uncertain prices
    of_costs: list[str] = field(default_factory=list)
    of_effects: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    @property
    def unit(self) -> Unit:
        return DALYS if self.settings.life_expectancy else self._unit_in_table

    @property
    def _unit_in_table(self) -> Unit:
        name = self.grid.layout.effect.name
        return next((unit for unit, x in _UNITS.items() if names.is_among(name, x)), _ANY_UNIT)

    def _values(self, measure: Measure) -> np.ndarray:
        """Summed over any years, each discounted to the first."""
        self.used += measure.headers
        values, years = self.grid.values(measure), self.grid.years
        if len(years) == 1:
            return values[:, 0]
        return np.einsum("aysd,y->asd", values, np.exp(-self.settings.rate * (years - years.min())))

    def _column(self, flag: str, name: str) -> np.ndarray:
        if (measure := self.grid.layout.measure(name)) is None:
            known = {header.rpartition(".")[2] for header in self.grid.layout.sheet.headers}
            raise InputError(
                flag
                + f": {self.grid.layout.sheet.name} has no column {name}."
                + suggestion(name, known)
            )
        return self._values(measure)

    def _price(self, flag: str, name: str, given: Sequence[float], *, label: str) -> np.ndarray:
        """By draw."""
        count = len(self.grid.labels)
        if len(given) not in (1, 3):
            raise InputError(
                flag + f" {name}: give one number, or a number and its two limits. Use a point for "
                "decimals, and no thousands separators."
            )
        written = dict(zip(("value", "lower", "upper"), given, strict=False))
        try:
            price = distributions.parse(written, 0 if min(given) >= 0 else -np.inf)
        except ValueError as error:
            raise InputError(flag + f" {name}: {error}.") from None
        if count == 1 and price.varies:
            self.notices.append(f"There is one draw, so the limits of the {label} are not used.")
            price = Distribution(price.value)
        values = price.quantile(keys.uniforms(self.settings.seed, label, draws=range(count)))
        spread = ""
        if price.varies:
            self.drawn[label.replace(" ", "_", 2)] = values
            lower, upper = map(display.number, price.shape)
            spread = (
                f" That is its median, and it is drawn with a 95% interval of {lower} to {upper}."
            )
        self.of_costs.append(f"The {label} is {display.number(price.value)}.{spread}")
        return values

    def _unpriced(self) -> list[str]:
        """Columns of children treated that have no price: one for each condition."""
        by_condition, priced = dict[str, str](), set()
        for header in self.grid.layout.sheet.headers:
            if found := _TREATED.fullmatch(header.rpartition(".")[2]):
                by_condition.setdefault(found[1] or found[2], found[0])
                priced |= {found[1] or found[2]} if header in self.used else set()
        if "uncomplicated_sam" in by_condition:  # then sam is the sum of its two kinds
            kinds = {"uncomplicated_sam", "complicated_sam"}
            priced |= {"sam"} if priced & kinds else kinds
        return [name for condition, name in by_condition.items() if condition not in priced]

    def _note_lone_costs(self, cost: Measure) -> None:
        layout = self.grid.layout
        free = [x for x in layout.sheet.headers if x not in self.used and INPUT_PREFIX not in x]
        if layout.strategies and (lone := list(names.by_strategy(free, cost.name).values())):
            self.notices.append(
                f"These columns have no {layout.effect.name} beside them, so they are not taken as "
                f"strategies: {listed(lone)}."
            )

    def cost(self) -> np.ndarray:
        layout, settings, parts = self.grid.layout, self.settings, []
        if layout.cost is not None:
            parts.append(self._values(layout.cost))
            self.of_costs.append(f"Costs are from {listed(layout.cost.headers)}.")
            self._note_lone_costs(layout.cost)
            if settings.unit_cost:
                self.notices.append(
                    f"The prices given are added to the table's own {layout.cost.name}. To use "
                    "them in its place, give " + column_option("cost", "") + "."
                )
        elif not settings.unit_cost and not settings.fixed_cost:
            prices = [f"{name}=PRICE" for name in self._unpriced() or ["COLUMN"]]
            priced = joined(" ", (option("unit_cost", metavar=price) for price in prices))
            of_a_sweep = _OF_A_SWEEP if names.POINT in layout.sheet.headers else ""
            raise MissingColumn(
                f"{layout.sheet.name} has no column for cost.",
                "If it has another name, give " + column_option("cost") + ".",
                "Otherwise give prices, as in "
                + priced
                + ", or each strategy's cost with "
                + option("fixed_cost", metavar="STRATEGY=AMOUNT")
                + f".{of_a_sweep}",
                file=layout.sheet.name,
            )
        for name, given in settings.unit_cost.items():
            amounts = self._column(option("unit_cost"), name)
            parts.append(
                amounts * self._price(option("unit_cost"), name, given, label=f"price of {name}")
            )
        has_all = {"caseload", "admissions"} & {*settings.unit_cost}
        if layout.cost is None and settings.unit_cost and self._unpriced() and not has_all:
            self.notices.append(
                f"No price is given for {listed(self._unpriced())}, so that treatment counts as "
                "free. Give it with " + option("unit_cost") + "."
            )
        if not parts:
            return np.zeros(
                (len(self.grid.places), len(self.grid.strategies), len(self.grid.labels))
            )
        return sum(parts[1:], parts[0])

    def fixed_costs(self) -> np.ndarray:
        """As [strategy, draw]."""
        strategies, given = self.grid.strategies, self.settings.fixed_cost
        costs = np.zeros((len(strategies), len(self.grid.labels)))
        for name, amount in given.items():
            if name not in strategies:
                raise InputError(
                    option("fixed_cost")
                    + f": there is no strategy {name}. They are {listed(strategies)}."
                    + suggestion(name, strategies)
                )
            label = f"cost of {name}"
            costs[strategies.index(name)] = self._price(
                option("fixed_cost"), name, amount, label=label
            )
        return costs

    def _in_dalys(self, deaths_averted: np.ndarray, life_expectancy: float) -> np.ndarray:
        settings, name = self.settings, self.grid.layout.effect.name
        if self._unit_in_table not in (DEATHS, _ANY_UNIT):
            raise InputError(
                option("life_expectancy")
                + f" turns deaths into DALYs, but the column {name} counts years already.",
                "Leave it out, or name a column of deaths with " + column_option("effect") + ".",
            )
        years = discounted_years(life_expectancy, settings.rate)
        self.of_effects.append(
            f"They are taken as deaths averted, and each is {years:.4g} disability-adjusted life "
            f"years (DALYs): {life_expectancy:g} years of life, discounted at "
            f"{100 * settings.rate:g}% a year, with no weights for age."
        )
        dalys, reference = years * deaths_averted, reference_of(deaths_averted) or 0
        for column, weight in settings.disability_weight.items():
            lived = self._column(option("disability_weight"), column)
            dalys += weight * (lived[:, [reference]] - lived)
            self.of_effects.append(
                f"Each year of {column} fewer than in {self.grid.strategies[reference]} adds "
                f"{weight:g} DALYs averted."
            )
        if not settings.disability_weight:
            self.of_effects.append("Years lived with illness are not counted.")
        return dalys

    def effect(self) -> np.ndarray:
        """More is better."""
        layout = self.grid.layout
        effect, headers = self._values(layout.effect), listed(layout.effect.headers)
        if layout.is_harm:
            effect = effect[:, :1] - effect
            self.of_effects.append(
                f"Effects are from {headers}, of which less is better. Each is the amount averted "
                f"against {self.grid.strategies[0]}, in the same draw."
            )
        else:
            self.of_effects.append(f"Effects are from {headers}, of which more is better.")
        if names.is_among(layout.effect.name, names.HARMS):
            name, other = layout.effect.name, "effect" if layout.is_harm else "harm"
            taken, meant = ("suffered", "averted") if layout.is_harm else ("averted", "suffered")
            how: str = "give " + column_option(other, name)
            if self.settings.effect_table is not None:
                how = f"write {name}_averted in the headers"
            self.notices.append(f"{name} are taken as {taken}. If they are {meant}, " + how + ".")
        years = self.settings.life_expectancy
        return effect if years is None else self._in_dalys(effect, years)


def reference_of(effect: np.ndarray) -> int | None:
    """The strategy against which effects are counted, if it is among them: it never has any."""
    has_none = ~np.nan_to_num(effect).any(axis=(0, 2))
    return int(has_none.argmax()) if has_none.any() else None
