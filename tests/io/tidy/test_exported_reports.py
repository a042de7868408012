"""Any mix of exports gives what the clean table gives, and real reports lose nothing."""

import numpy as np
import pandas as pd
import pytest

from tests import exports
from tests.exports import across, clean, histories, notices, split, with_mam, with_parent
from wasting.errors import InputError

CLEAN = clean()
TRUTH = histories(CLEAN)


def test_the_clean_table_is_read_as_it_stands():
    assert TRUTH["sam"]["Bravo"] == list(CLEAN["admissions"][24:48])
    assert (len(TRUTH["sam"]), TRUTH["sam"]["next month"], notices(CLEAN)) == (5, 12 * 2025 + 1, "")


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_these_exports_gives_the_clean_table(seed, write):
    random = np.random.default_rng(seed)
    rows = clean(seed, areas=random.integers(3, 7))
    ways = set(np.flatnonzero(random.random(9) < 0.5)) if seed >= 9 else {seed}
    truth = histories(rows.replace("Bravo", "Kilo") if 0 in ways else rows)
    if 0 in ways:
        rows = exports.renamed(rows)
    if 1 in ways:
        rows = with_parent(rows)
    if 2 in ways:
        rows = with_mam(rows)
        truth["mam"] = {
            k: np.multiply(x, 3 if k != "next month" else 1).tolist()
            for k, x in truth["sam"].items()
        }
    if 3 in ways:
        rows = split(rows, "sex", ["Boys", "Girls"], random.choice(["Total", None]))
    if 4 in ways:
        named = rows.pop("district") if 0 in ways else None
        rows = exports.year_to_date(rows)
        rows = rows if named is None else rows.assign(district=named)
    if 5 in ways:
        rows = exports.ethiopian(rows)
    if 6 in ways:
        column = random.choice([name for name in ("month", "sex", "programme") if name in rows])
        rows = across(rows, column, "{}" if column == "month" else "Admissions {}")
    if 7 in ways:
        rows = rows.rename(columns={"district": "Zone de santé", "month": "Mois"})
    if 8 in ways:
        rows = rows.sample(frac=1, random_state=seed)
    path = write(rows.to_csv(index=False, sep=random.choice([",", ";"])))
    if 4 in ways:
        with pytest.raises(InputError, match="--counts year-to-date"):
            histories(path)
    assert histories(path, counts="year-to-date" if 4 in ways else "auto") == truth


@pytest.mark.parametrize("name", ["sudan-monthly", "kenya-sam-monthly", "kenya-mam-monthly"])
def test_real_reports_lose_no_place_and_no_admission(shared, name):
    path = shared / "programmes" / f"{name}.csv"
    rows = pd.read_csv(path)
    admissions = rows["New Admissions" if name.startswith("sudan") else "admissions"]
    (read,) = histories(path).values()
    del read["next month"]
    assert len(read) == rows.groupby(list(rows.columns[:2])).ngroups
    assert np.sum(list(read.values())) == pytest.approx(admissions.sum())
