"""A clean table of monthly reports, and the ways in which an export rewrites one."""

import numpy as np
import pandas as pd

from wasting.io.schema import ReadOptions
from wasting.jobs.planning.forecast.read import read_forecast
from wasting.jobs.planning.forecast.settings import ForecastSettings

NAMES = ["Alpha", "Bravo", "Charlie", "Delta", "Echo", "Foxtrot", "Golf", "Hotel"]
ETHIOPIAN = (  # noqa: SIM905 (from September)
    "Meskerem Tikimt Hidar Tahsas Tir Yekatit Megabit Miyazya Ginbot Sene Hamle Nehase"
).split()


def clean(seed=1, areas=4, months=24, first="2023-01"):
    random = np.random.default_rng(seed)
    periods = pd.period_range(first, periods=months, freq="M").astype(str)
    names = NAMES[:areas] if areas <= len(NAMES) else [f"Area {i}" for i in range(areas)]
    rows = pd.MultiIndex.from_product([names, periods], names=["district", "month"])
    sizes = np.repeat(random.integers(60, 400, areas), months)
    return pd.DataFrame({"admissions": random.poisson(sizes)}, rows).reset_index()


def histories(reports, *, settings=None, **reading):
    """What a forecast rests on: by condition, each area's admissions in each month."""
    inputs = read_forecast(reports, ForecastSettings(**settings or {}), ReadOptions(**reading))
    return {
        condition: {
            area: np.nansum(x.history.admissions[x.history.area_of_site == i], axis=0).tolist()
            for i, area in enumerate(x.history.areas)
        }
        | {"next month": inputs.start}
        for condition, x in inputs.programmes.items()
    }


def notices(reports, **reading):
    return " ".join(
        read_forecast(reports, ForecastSettings(), ReadOptions(**reading)).table.notices
    )


def _others(rows, *columns):
    return [name for name in rows if name not in ("admissions", *columns)]


def with_parent(rows, name="Eastland", members=None):
    own = rows if members is None else rows[rows["district"].isin(members)]
    sums = own.groupby(_others(rows, "district", "pcode"), as_index=False)["admissions"].sum()
    return pd.concat([rows, sums.assign(district=name)], ignore_index=True)


def split(rows, column, labels, total=None):
    first = rows["admissions"] * 2 // 5
    parts = [
        rows.assign(admissions=x) for x in (first, rows["admissions"] - first, rows["admissions"])
    ]
    named = [x.assign(**{column: y}) for x, y in zip(parts, [*labels, total], strict=True) if y]
    return pd.concat(named, ignore_index=True)


def with_mam(rows, column="programme", labels=("OTP", "TSFP")):
    mam = rows.assign(admissions=3 * rows["admissions"], **{column: labels[1]})
    return pd.concat([rows.assign(**{column: labels[0]}), mam], ignore_index=True)


def year_to_date(rows, first_month=1):
    rows = rows.sort_values("month", kind="stable")
    year = (pd.PeriodIndex(rows["month"], freq="M") - (first_month - 1)).year
    keys = [*(rows[name] for name in _others(rows, "month")), year.to_numpy()]
    return rows.assign(admissions=rows["admissions"].groupby(keys, dropna=False).cumsum())


def renamed(rows, old="Bravo", new="Kilo", since="2024-09"):
    codes = "XX" + rows["district"].str[:2]
    is_new = (rows["district"] == old) & (rows["month"] >= since)
    return rows.assign(pcode=codes, district=rows["district"].mask(is_new, new))


def ethiopian(rows):
    counts = pd.PeriodIndex(rows["month"], freq="M") - 8
    return rows.assign(month=[f"{ETHIOPIAN[x.month - 1]} {x.year - 7}" for x in counts])


def across(rows, column, header="{} admissions"):
    wide = rows.pivot(index=_others(rows, column), columns=column, values="admissions")
    return wide.rename(columns=header.format).rename_axis(columns=None).reset_index()
