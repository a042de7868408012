"""Monthly reports as each condition's history of admissions, with any stock in hand."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wasting.counts import counted, listed
from wasting.errors import InputError
from wasting.fit.planning.forecast.history import History
from wasting.fit.planning.forecast.screening import CLOSED_AFTER
from wasting.io.files.formats import TableLike
from wasting.io.monthly.monthly_reports import read_counts
from wasting.io.places import pcodes
from wasting.io.places.identity import Place
from wasting.io.places.labels import places_of, with_labels
from wasting.io.places.place_headers import PLACES
from wasting.io.places.successors import settle_misspellings, settle_successors
from wasting.io.schema import Column, ReadOptions
from wasting.io.tables.groups import group_codes, has_repeats, numbered
from wasting.io.tables.table import Table
from wasting.jobs.areas import conditions_of
from wasting.jobs.planning.food import CARTONS_PER_CHILD
from wasting.jobs.planning.forecast.read_months import months_to_wait, settle_months
from wasting.jobs.planning.forecast.read_stock import StockInHand, read_stock
from wasting.jobs.planning.forecast.settings import ForecastSettings
from wasting.messages import column_option, option
from wasting.report.draws import check_size
from wasting.terms import MONTHS_IN_YEAR, TOTAL

MAX_HELD_DRAWS = 500_000_000
_USED = ("rutf consumed", "rutf used", "rutf consumption", "rusf used", "cartons consumed")
_CARTONS_USED = Column("cartons_used", aliases=(*_USED, "atpe consomme", "atpe consommes"), low=0)


@dataclass(frozen=True)
class Programme:
    """One condition's reports. If they name no place, its one area is called `total`."""

    history: History
    sites: list[str]
    cartons_per_child: float  # NaN if there is no figure
    # By area, summed over the last year's reports that count food: admissions and cartons_used.
    food_used: pd.DataFrame | None
    places: list[Place]  # of the history's areas

    @property
    def pcodes(self) -> dict[str, str]:
        """By area, for those that have one."""
        return {place.label: place.pcode for place in self.places if place.pcode}


@dataclass(frozen=True)
class ForecastInputs:
    table: Table
    programmes: dict[str, Programme]  # by condition, SAM first
    first_month: int  # of every history, as a count of months
    start: int  # the month after the last report
    wait: int  # months from then to the first that is forecast
    has_regions: bool
    stock: StockInHand | None
    settings: ForecastSettings

    @property
    def places(self) -> list[Place]:
        """The areas of every condition."""
        places: dict[str, Place] = {}
        for place in (x for programme in self.programmes.values() for x in programme.places):
            if place.label not in places or not places[place.label].pcode:
                places[place.label] = place
        return list(places.values())


def _settle_repeats(table: Table) -> None:
    cell = ["place", "month"]
    if not has_repeats(numbered(table.frame, cell)):
        return
    # With a column unread, equal rows may still be different children, such as boys and girls.
    if not table.unread:
        table.leave_out(table.frame.duplicated(), "copy of an earlier row")
    repeats = table.frame[table.frame.duplicated(cell)]
    if len(repeats):
        table.notices.append(
            f"{table.name}: {counted(len(repeats), 'row', 'have')} the place and month of an "
            f"earlier row, first row {table.row_of(repeats.index[0])}, and the admissions are "
            "added together. Remove any that is a copy or a correction. If they are different "
            "sites, give " + column_option("site") + "."
        )


def _area_column(table: Table) -> str | None:
    return next((name for name in ("area", "site", "region") if name in table), None)


def _has_regions(table: Table) -> bool:
    return "region" in table and _area_column(table) != "region"


def _history(
    table: Table, frame: pd.DataFrame, months: range, has_regions: bool
) -> tuple[History, pd.DataFrame, np.ndarray]:
    """The history; its sites, with the columns name, area and region; and each row's area."""
    places, area_column = [name for name in PLACES if name in table], _area_column(table)
    site_of_row, labels = group_codes(frame, places)
    sites = pd.DataFrame(labels, columns=places, index=range(len(labels)))
    regions = sites["region"] if has_regions else pd.Series("", sites.index)
    areas = sites[area_column] if area_column else pd.Series(TOTAL, sites.index)
    named = with_labels(pd.DataFrame({"area": areas, "region": regions}))
    if (recurs := named["area"] != areas).any():
        table.notices.append(
            f"{listed(areas[recurs])}: the name is in more than one region, so the "
            "region is added to it."
        )
    areas = named["area"]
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
    return history, named.assign(name=names), area_of_site[site_of_row]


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


def _programme(table: Table, frame: pd.DataFrame, months: range, food: float) -> Programme:
    history, sites, area_of_row = _history(table, frame, months, _has_regions(table))
    areas = pd.Series(np.array(history.areas, object)[area_of_row], frame.index)
    codes = pcodes.pcodes_by_area(table, areas) if _area_column(table) else {}
    first_sites = sites.drop_duplicates("area")
    places = places_of(first_sites.assign(pcode=first_sites["area"].map(codes)))
    return Programme(
        history=history,
        sites=list(sites["name"]),
        cartons_per_child=food,
        food_used=_food_used(frame, area_of_row, months.stop),
        places=[replace(x, former_names=tuple(table.former_names.get(x.name, ()))) for x in places],
    )


def _stock_to_share(
    file: TableLike, areas: list[Place], condition: str, reading: ReadOptions
) -> StockInHand:
    if [area.name for area in areas] == [TOTAL]:
        raise InputError(
            "The reports name no area, so give all the stock as "
            + option("cartons_available")
            + ", with no "
            + option("stock_in_hand")
            + "."
        )
    stock = read_stock(file, areas, condition, reading)
    name, notices = stock.table.name, stock.table.notices
    if stock.central_stores:
        notices.append(
            f"{name}: the stock at {listed(stock.central_stores)} is in no area, so the "
            f"{counted(stock.central, 'carton')} there can be shared out, with any that you give "
            "as " + option("cartons_available") + ". Do not count them in both."
        )
    if absent := [area.label for area, has in zip(areas, stock.is_listed, strict=True) if not has]:
        notices.append(f"{name} has no row for {listed(absent)}, so their stock is taken as 0.")
    return stock


def read_forecast(
    reports: TableLike, settings: ForecastSettings, reading: ReadOptions
) -> ForecastInputs:
    table = read_counts(
        reports,
        reading,
        needs=["admissions"],
        uses=["admissions"],
        further=[_CARTONS_USED],
        condition=settings.condition,
        blanks=settings.blanks,
    )
    conditions = conditions_of(table, settings.condition)
    _settle_repeats(table)
    settle_months(table, settings.last_month)
    settle_successors(table, CLOSED_AFTER)
    settle_misspellings(table, CLOSED_AFTER)
    months = range(table.frame["month"].min(), table.frame["month"].max() + 1)
    programmes = {}
    for condition, frame in reversed(list(table.frame.groupby(conditions))):
        food = settings.cartons_per_child
        if food is None:
            food = CARTONS_PER_CHILD.get(condition, np.nan)
        programmes[condition] = _programme(table, frame, months, food)
    _check_settings(settings, programmes)
    stock = None
    if settings.stock_in_hand is not None:
        ((condition, programme),) = programmes.items()
        stock = _stock_to_share(settings.stock_in_hand, programme.places, condition, reading)
        if stock.central:
            to_share = stock.central + (settings.cartons_available or 0)
            settings = replace(settings, cartons_available=to_share)
    return ForecastInputs(
        table=table,
        programmes=programmes,
        first_month=months.start,
        start=months.stop,
        wait=months_to_wait(settings, months.stop),
        has_regions=_has_regions(table),
        stock=stock,
        settings=settings,
    )
