import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from tests.markov_scenarios import by_matrices, lahj
from wasting.engine import open_engine
from wasting.jobs.markov.read import read_scenario


@pytest.mark.parametrize("incidence", ["count", "probability"])
def test_a_large_batch_matches_matrices_and_slopes_match_differences(engine, incidence):
    file = lahj(incidence=incidence)
    model = read_scenario(file, calibrating=True).model
    chances = np.random.default_rng(1).uniform(0.05, 0.13, 40_000)
    chances[:2] = 0.0914 + np.array([1e-6, -1e-6])
    k = np.array(model.calibrate(engine, {"sam->mam": chances}, 0).k)
    assert model.slopes(engine, ["sam->mam"], 0)[:, 0] == pytest.approx(
        (k[:, 0] - k[:, 1]) / 2e-6, rel=1e-5, abs=1e-7
    )
    for point in (2, 16_385, 39_999):
        changed = lahj(incidence=incidence, transitions={"sam->mam": chances[point]})
        rate = optimize.fsolve(
            lambda k, f=changed: by_matrices(f, k)[1][14] - [21358, 3733], [2, 2], xtol=1e-10
        )
        pools = by_matrices(changed, rate)[0][:14, :2]
        realised = rate * (pools.mean(axis=0) / pools[0] if incidence == "probability" else 1)
        assert k[:, point] == pytest.approx(realised, rel=1e-10)


@given(st.integers(0, 10**6))
def test_children_are_conserved_and_never_negative_unless_a_status_says_so(seed):
    model = read_scenario(lahj(k={"mam": 1, "sam": 1}), calibrating=False).model
    random = np.random.default_rng(seed)
    names = [n for n in model.names if n[0] != "_" and not n.startswith(("survey", "scen"))]
    values = {
        n: (model.value(n) + 1e-3) * random.uniform(0, 4 if n[0] == "k" else 1.2, 64) for n in names
    }
    with open_engine(quiet=True) as engine:
        projection = model.project(engine, values, 0, 14)
    valid = model.statuses(projection.failure.ravel()).reshape(3, -1) == "ok"
    totals = projection.states.sum(axis=2)
    assert np.abs(totals / totals[:1, :1] - 1).max(axis=1)[valid].max() < 1e-12
    assert (projection.states.min(axis=(1, 2))[valid] >= 0).all()
    assert valid.any()
