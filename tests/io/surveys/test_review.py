import numpy as np
import pandas as pd
import pytest

import wasting
from tests.fits import DATA
from wasting import InputError
from wasting.io.cohorts.episodes import Roles, read_episodes
from wasting.io.cohorts.visits import read_visits
from wasting.io.schema import ReadOptions
from wasting.io.surveys.children import ChildOptions
from wasting.io.surveys.sets.reading import read_surveys

ROW = np.arange(50)
REJECTED = ROW >= 40
CHILDREN = pd.DataFrame(
    {
        "child": ROW,
        "cluster": ROW % 5,
        "sex": "f",
        "age_months": 20,
        "whz": -1.0,
        "muac": np.where((ROW < 4) | REJECTED, 118, 140),
    }
)


def gam(result):
    return result.table.set_index("condition")["prevalence"]["gam"]


@pytest.mark.parametrize(
    ("header", "approved", "rejected", "waiting"),
    [
        ("_validation_status", "Approved", "Not Approved", "On Hold"),
        ("_validation_status", "Approuvé", "Non approuvé", "En attente"),
        (
            "_submission__validation_status",
            "validation_status_approved",
            "validation_status_not_approved",
            "",
        ),
        ("ReviewState", "approved", "rejected", "hasIssues"),
        ("review_quality", "GOOD", "FAKE", "UNKNOWN"),
        ("review_status", "APPROVED", "REJECTED", "NONE"),
        ("Statut de validation", "Validé", "Rejeté", "Pas encore approuvé"),
        ("interview__status", 120, 65, 100),
    ],
)
def test_rejected_rows_are_left_out_and_the_rest_stay(write, header, approved, rejected, waiting):
    states = [waiting] * 3 + [approved] * 37 + [rejected] * 10
    path = write(CHILDREN.assign(**{header: states}).to_csv(index=False))
    result = wasting.prevalence(path, definition="muac")
    assert gam(result) == pytest.approx(4 / 40)
    assert list(result.excluded["row"]) == list(range(42, 52))
    notices = " ".join(result.notices)
    assert "10 rows are left out as rejected" in notices
    assert "give --column review_status=." in notices
    assert "3 rows are kept" in notices
    kept = wasting.prevalence(path, definition="muac", column={"review_status": ""})
    assert gam(kept) == pytest.approx(14 / 50)


def test_poor_quality_stays_only_if_approved_and_an_empty_column_says_nothing():
    poor = CHILDREN.assign(review_quality=np.where(REJECTED, "POOR", "OKAY"))
    assert len(wasting.prevalence(poor).excluded) == 10
    assert wasting.prevalence(poor.assign(review_status="APPROVED")).excluded.empty
    unreviewed = wasting.prevalence(CHILDREN.assign(_validation_status=None))
    assert unreviewed.notices == wasting.prevalence(CHILDREN).notices
    with pytest.raises(InputError, match="every row is rejected"):
        wasting.prevalence(CHILDREN.assign(ReviewState="rejected"))


def test_every_reader_of_children_leaves_them_out_even_when_strict():
    states = np.where(REJECTED, "rejected", "approved")
    children = CHILDREN.assign(checked=states, whz=np.where(REJECTED, 99, -1))
    named = {"strict": True, "column": {"review_status": "checked"}}
    options = ChildOptions(**named)
    assert len(read_surveys([children], options, by=(), design=False).surveys[0].children) == 40
    assert len(read_visits(children, options, "whz", by=(), keep=()).table.frame) == 40
    episodes = DATA.head(50).assign(checked=states)
    assert len(read_episodes(episodes, ReadOptions(**named), Roles(), ["whz"])[0].frame) == 40
