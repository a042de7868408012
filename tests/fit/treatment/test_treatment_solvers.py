import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.treatment_rivals import scipy_cohort
from tests.treatment_models import example
from wasting.engine import open_engine
from wasting.fit.treatment import solvers
from wasting.jobs.treatment.read import Overrides, read_treatment
from wasting.kernels import treatment


def tallies(engine, rates):
    return engine.map(
        treatment.cohort,
        rates.cells(),
        rates.setting,
        item_bytes=solvers.item_bytes(rates),
        small_loops=True,
    )


def test_the_cohort_matches_scipy_s_matrix_exponential(engine):
    rates = read_treatment([example()]).rates_at("", seed=1).rates
    some = np.arange(0, 1000, 37)
    expected = scipy_cohort(jax.tree.map(lambda x: x[..., some], rates.cells()), rates.setting)
    years = tallies(engine, rates).years[..., some].reshape(3, 12, 8, -1).transpose(3, 2, 0, 1)
    assert years == pytest.approx(expected, rel=1e-9, abs=1e-13)


@given(st.integers(0, 10**6))
def test_any_rates_account_for_every_child_and_cover_nobody_under_six_months(seed):
    inputs, random = read_treatment([example()], Overrides(draws=8)), np.random.default_rng(seed)
    values = {
        n: x * random.uniform(0, 1 if x.max() <= 1 else 5, 8)
        for n, x in inputs.values_at("", seed=1).values.items()
    }
    with open_engine(quiet=True) as engine:
        counted = tallies(engine, inputs.rates_from(values))
    assert min(x.min() for x in counted) >= 0
    assert counted.exits.sum(axis=(0, 1, 2)) == pytest.approx(
        (counted.entries + counted.deaths).sum(axis=(0, 1, 2))
    )
    assert (counted.years.sum(axis=(0, 1, 2)) <= 5 + 1e-12).all()
    assert counted.years[0, :, 1].max() == 0
