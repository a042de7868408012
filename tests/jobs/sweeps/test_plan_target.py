import pandas as pd
import pytest

import wasting
from tests.plans import areas

PLAN = """
areas = "areas.csv"
k = {k}
months = {months}
deaths_per_1000_per_year = 12
cost_per_child = {{ sam = 100 }}
scenarios = {{ more = {coverage} }}
"""


def test_each_point_of_a_sweep_is_the_plan_with_those_values(write, tmp_path):
    write(areas(3, population=[2e4, 5e4, 9e4]).to_csv(index=False), "areas.csv")
    inputs = {"plan": write(PLAN.format(k=2, months=12, coverage=0.6), "plan.toml")}
    vary = {"k": [1, 6], "months": [3, 24], "sam_coverage": [0.2, 0.9]}
    study = {"job": "plan", "inputs": inputs, "vary": vary}
    wasting.sweep(study, dir=tmp_path / "run", quiet=True)
    points = pd.read_parquet(tmp_path / "run" / "results")
    assert len(points) == 8
    outputs = ["burden", "caseload", "cost", "deaths_averted", "cost_per_death_averted"]
    for _, point in points.iterrows():
        text = PLAN.format(k=point["k"], months=point["months"], coverage=point["sam_coverage"])
        row = wasting.plan(write(text, "one.toml"), draws=2).table.iloc[-1]
        assert list(point[outputs]) == pytest.approx(list(row[outputs]))
        assert point["sam_cartons"] == pytest.approx(row["cartons"])
    with pytest.raises(wasting.InputError, match=r"no scenario mor\. It has current, more"):
        wasting.sweep(study | {"inputs": inputs | {"scenario": "mor"}}, dir=tmp_path / "other")
