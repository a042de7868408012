import numpy as np
import pandas as pd
import pytest

from tests.treatment_models import example
from wasting import InputError
from wasting.jobs.treatment.read import read_treatment


def draws(parameter, numbers):
    return pd.DataFrame([{"parameter": parameter} | {f"draw_{i}": 0.3 + i / 100 for i in numbers}])


def model(*tables):
    file = example(spreads=False)
    del file["draws"]
    for name in ("c_sam", "c_mam"):
        del file["parameters"][name]
    return read_treatment([file, *tables])


def coverages(inputs):
    values = {place: inputs.values_at(place, seed=1).values for place in inputs.locations}
    return {place: (x["c_sam"].max(), x["c_mam"].max()) for place, x in values.items()}


def test_the_draws_that_every_table_has_are_used():
    inputs = model(draws("c_sam", range(10)[::-1]), draws("c_mam", range(5)))
    assert inputs.draws == tuple(f"draw_{i}" for i in range(5))
    values = inputs.values_at("", seed=1).values
    np.testing.assert_array_equal(values["c_sam"], values["c_mam"])
    assert coverages(inputs.at_central_values())[""] == pytest.approx((0.32, 0.32))
    assert "has 5 draws" in " ".join(inputs.notices)
    with pytest.raises(InputError, match="don't pair up"):
        model(draws("c_sam", range(10)), draws("c_mam", range(8, 12)))


@pytest.mark.parametrize("location", [{"location": "Nigeria"}, {}])
def test_subnational_places_are_kept_apart_and_take_what_they_lack_from_their_location(location):
    sam = pd.DataFrame(
        {"parameter": "c_sam", **location, "subnational": ["Kano", "Borno"], "value": [0.3, 0.4]}
    )
    mam = pd.DataFrame({"parameter": ["c_mam"], "location": "Nigeria", "value": 0.1})
    inputs = model(sam, mam)
    places = {"Borno": (0.4, 0.1), "Kano": (0.3, 0.1)}
    assert coverages(inputs) == places
    assert "no c_mam of their own" in " ".join(inputs.notices)
    assert "Nigeria is not solved as a whole" in " ".join(inputs.notices)
    with_whole = pd.concat([sam, sam.head(1).assign(subnational=None, value=0.5)])
    assert coverages(model(with_whole, mam)) == places | {"Nigeria": (0.5, 0.1)}


def test_namesakes_in_two_locations_are_two_places():
    sam = pd.DataFrame({"location": ["A", "B"], "subnational": "North", "value": [0.3, 0.4]})
    mam = pd.DataFrame({"parameter": ["c_mam"], "value": 0.1})
    found = coverages(model(sam.assign(parameter="c_sam"), mam))
    assert found == {"North (A)": (0.3, 0.1), "North (B)": (0.4, 0.1)}
