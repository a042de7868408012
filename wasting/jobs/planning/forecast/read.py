"""Monthly reports as each condition's history of admissions, with any stock in hand."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wasting.counts import counted
from wasting.errors import InputError
from wasting.fit.planning.forecast.history import History
from wasting.fit.planning.forecast.screening import CLOSED_AFTER, NEVER_ZERO
from wasting.fit.planning.forecast.shapes import WINDOW
from wasting.io.files.formats import TableLike
from wasting.io.monthly.monthly_reports import PLACES, read_counts
from wasting.io.places import pcodes
from wasting.io.places.identity import Place
from wasting.io.schema import Column, ReadOptions, fold
from wasting.io.tables.dates import month_name
from wasting.io.tables.groups import group_codes
from wasting.io.tables.table import Table
from wasting.jobs.areas import conditions_of
from wasting.jobs.options import DEFAULT_SEED
from wasting.jobs.planning.food import CARTONS_PER_CHILD
from wasting.jobs.planning.forecast.read_stock import StockInHand, read_stock
from wasting.messages import column_option, option
from wasting.report.draws import check_size
from wasting.report.text import display
from wasting.terms import MONTHS_IN_YEAR, TOTAL

MAX_HELD_DRAWS = 500_000_000
_USED = ("rutf consumed", "rutf used", "rutf consumption", "rusf used", "cartons consumed")
_COLUMNS = (
    Column("condition", "label"),
    Column("cartons_used", aliases=(*_USED, "atpe consomme", "atpe consommes"), low=0),
    *pcodes.COLUMNS,
)


@dataclass(frozen=True, kw_only=True)
class ForecastSettings:
    months: int = 12
    condition: str | None = None
    cartons_per_child: float | None = None
    cartons_available: int | None = None
    stock_in_hand: TableLike | None = None
    blanks: str = "auto"
    draws: int = 2000
    draws_for: str = "totals"
    seed: int = DEFAULT_SEED
    level: float = 0.95
    device: str = "auto"
    quiet: bool = False
    back_test: bool = True

    @property
    def shares_stock(self) -> bool:
        return self.cartons_available is not None or self.stock_in_hand is not None


@dataclass(frozen=True)
class Programme:
    """One condition's reports. If they name no place, its one area is called `total`."""

    history: History
    sites: list[str]
    cartons_per_child: float  # NaN if there is no figure
    # By area, summed over the last year's reports that count food: admissions and cartons_used.
    food_used: pd.DataFrame | None
    pcodes: dict[str, str]  # by area, for those that have one


@dataclass(frozen=True)
class ForecastInputs:
    table: Table
    programmes: dict[str, Programme]  # by condition, SAM first
    first_month: int  # of every history, as a count of months
    start: int  # the first month that is forecast
    has_regions: bool
    stock: StockInHand | None
    settings: ForecastSettings

    @property
    def places(self) -> list[Place]:
        """The areas of every condition."""
        places: dict[str, Place] = {}
        for programme in self.programmes.values():
            history = programme.history
            for area, region in zip(history.areas, history.region_of_area, strict=True):
                if area not in places or not places[area].pcode:
                    code, within = programme.pcodes.get(area), history.regions[region]
                    name = area.removesuffix(f" ({within})")
                    places[area] = Place(name, code, within or None, within if name != area else "")
        return list(places.values())


def _settle_spellings(table: Table) -> None:
    """A place whose capitals or accents change would otherwise be forecast twice."""
    frame, places = table.frame, [name for name in PLACES if name in table]
    folded = {name: {label: fold(label) for label in frame[name].unique()} for name in places}
    if all(len(set(labels.values())) == len(labels) for labels in folded.values()):
        return
    rows = pd.DataFrame({"spelling": frame.groupby(places, observed=True).ngroup()})
    keys = [frame[name].astype(object).map(folded[name]) for name in places]
    rows = rows.assign(same=frame.groupby(keys).ngroup(), month=frame["month"])
    # Two spellings that report in one month may be two places.
    at_once = rows.groupby(["same", "month"])["spelling"].transform("nunique")
    rows = rows[at_once.groupby(rows["same"]).transform("max") == 1]
    latest = rows.groupby("same")["month"].transform("idxmax")
    latest = latest[rows["spelling"] != rows["spelling"].loc[latest].to_numpy()]
    if len(latest):
        table.frame = frame.copy()
        for name in places:
            table.frame.loc[latest.index, name] = frame[name].loc[latest].to_numpy()
        names = {" / ".join(row) for row in frame.loc[latest.unique(), places].to_numpy()}
        table.notices.append(
            f"{display.listing(sorted(names))}: earlier reports have the name with other capitals "
            "or accents. They are taken to be from the same place."
        )


def _settle_repeats(table: Table) -> None:
    cell = ["place", "month"]
    if not table.frame.duplicated(cell).any():
        return
    # With a column unread, equal rows may still be different children, such as boys and girls.
    if not table.unread:
        table.leave_out(table.frame.duplicated(), "copy of an earlier row")
    repeats = table.frame[table.frame.duplicated(cell)]
    if len(repeats):
        table.notices.append(
            f"{table.name}: {counted(len(repeats), 'row', 'have')} the place and month of an "
            f"earlier row, first row {repeats.index[0]}, and the admissions are added together. "
            "Remove any that is a copy or a correction. If they are different sites, give "
            + column_option("site")
            + "."
        )


def _settle_months(table: Table) -> None:
    """The forecast starts after the last month with real reports."""
    table.leave_out(table.frame["admissions"].isna(), "admissions is blank")
    if table.frame.empty:
        raise InputError(
            f"{table.name} has no report with a number of admissions.", file=table.name
        )
    by_month = table.frame.groupby("month")["admissions"].agg(["sum", "size"])
    admitting = by_month[by_month["sum"] > 0]
    if admitting["sum"].median() >= NEVER_ZERO:
        unfilled = table.frame["month"] > admitting.index[-1]
        table.leave_out(unfilled, "a last month with nothing but zeros")
        by_month = by_month.loc[: admitting.index[-1]]
    after_gap = by_month.index[1:][np.diff(by_month.index) > CLOSED_AFTER]
    if (
        len(after_gap)
        and by_month.loc[after_gap[-1] :, "size"].max() < by_month["size"].median() / 2
    ):
        row = (table.frame["month"] >= after_gap[-1]).idxmax()
        raise InputError(
            f"{table.name}, row {row}: {month_name(table.frame['month'][row])} is long after the "
            "other reports.",
            "Correct the month, or remove the row.",
            file=table.name,
        )
    too_old = table.frame["month"] <= by_month.index[-1] - 2 * WINDOW
    table.leave_out(too_old, f"over {2 * WINDOW // MONTHS_IN_YEAR} years before the last report")


def _area_column(table: Table) -> str | None:
    return next((name for name in ("area", "site", "region") if name in table), None)


def _history(
    table: Table, frame: pd.DataFrame, months: range, has_regions: bool
) -> tuple[History, list[str], np.ndarray]:
    """The history, its sites' names, and each row's area."""
    places, area_column = [name for name in PLACES if name in table], _area_column(table)
    site_of_row, labels = group_codes(frame, places)
    sites = pd.DataFrame(labels, columns=places, index=range(len(labels)))
    regions = sites["region"] if has_regions else pd.Series("", sites.index)
    areas = sites[area_column] if area_column else pd.Series(TOTAL, sites.index)
    recurs = regions.groupby(areas).transform("nunique") > 1
    if recurs.any():
        table.notices.append(
            f"{display.listing(areas[recurs])}: the name is in more than one region, so the "
            "region is added to it."
        )
        areas = areas.mask(recurs, areas + " (" + regions + ")")
    area_of_site, area_names = pd.factorize(areas)
    region_of_area, region_names = pd.factorize(regions[~areas.duplicated()])
    cells = site_of_row.astype(np.int64) * len(months) + frame["month"].to_numpy() - months.start
    size = len(sites) * len(months)
    sums = np.bincount(cells, frame["admissions"], size)
    admissions = np.where(np.bincount(cells, minlength=size) > 0, sums, np.nan)
    history = History(
        admissions.reshape(len(sites), -1),
        area_of_site,
        region_of_area,
        list(area_names),
        list(region_names),
    )
    names = areas + " / " + sites["site"] if "site" in places and "area" in places else areas
    return history, list(names), area_of_site[site_of_row]


def _food_used(frame: pd.DataFrame, area_of_row: np.ndarray, start: int) -> pd.DataFrame | None:
    if "cartons_used" not in frame:
        return None
    counted = (frame["cartons_used"] > 0) & (frame["month"] >= start - MONTHS_IN_YEAR)
    if not frame.loc[counted, "admissions"].sum():
        return None
    sums = frame.loc[counted, ["admissions", "cartons_used"]].groupby(area_of_row[counted]).sum()
    return sums.reindex(range(area_of_row.max() + 1), fill_value=0)


def _check_settings(settings: ForecastSettings, programmes: dict[str, Programme]) -> None:
    if settings.draws_for == "all":
        check_size(settings.draws * sum(len(x.history.areas) + 1 for x in programmes.values()))
    if len(programmes) > 1 and (settings.cartons_per_child is not None or settings.shares_stock):
        raise InputError(
            "The reports hold SAM and MAM, whose foods differ.",
            "Give " + option("condition", "sam", "mam") + ".",
        )
    for programme in programmes.values():
        if settings.shares_stock and not programme.cartons_per_child > 0:
            raise InputError(
                "To share out a stock, give " + option("cartons_per_child") + ", above 0."
            )
        history = programme.history
        held = len(history.areas) + 3 * settings.months * len(history.regions)
        if held * settings.draws > MAX_HELD_DRAWS:
            raise InputError(
                f"{len(history.areas):,} areas in "
                f"{counted(len(history.regions), 'region', 'are')} too many for "
                f"{settings.draws:,} draws.",
                "Give " + option("draws", MAX_HELD_DRAWS // held) + " or fewer.",
            )


def read_forecast(
    reports: TableLike, settings: ForecastSettings, reading: ReadOptions
) -> ForecastInputs:
    counts = ("admissions",)
    table = read_counts(
        reports, reading, needs=counts, uses=counts, further=_COLUMNS, blanks=settings.blanks
    )
    conditions = conditions_of(table, settings.condition)
    _settle_spellings(table)
    _settle_repeats(table)
    _settle_months(table)
    months = range(table.frame["month"].min(), table.frame["month"].max() + 1)
    has_regions = "region" in table and _area_column(table) != "region"
    programmes = {}
    for condition, frame in reversed(list(table.frame.groupby(conditions))):
        history, sites, area_of_row = _history(table, frame, months, has_regions)
        food = settings.cartons_per_child
        if food is None:
            food = CARTONS_PER_CHILD.get(condition, np.nan)
        used = _food_used(frame, area_of_row, months.stop)
        areas = pd.Series(np.array(history.areas, object)[area_of_row], frame.index)
        codes = pcodes.pcodes_by_area(table, areas) if _area_column(table) else {}
        programmes[condition] = Programme(history, sites, food, used, codes)
    _check_settings(settings, programmes)
    stock = None
    if settings.stock_in_hand is not None:
        (programme,) = programmes.values()
        of_any_file = replace(reading, column={}, sheet=None)
        stock = read_stock(settings.stock_in_hand, programme.history, of_any_file)
    return ForecastInputs(
        table, programmes, months.start, months.stop, has_regions, stock, settings
    )
