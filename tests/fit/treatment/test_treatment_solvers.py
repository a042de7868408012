from functools import partial
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from jax import lax

from benchmarks.rivals.treatment_rivals import scipy_cohort
from tests.treatment_models import example
from wasting.engine import blocks, open_engine
from wasting.fit.treatment import solvers
from wasting.jobs.treatment.read import Overrides, read_treatment
from wasting.kernels.treatment import cohort


def tallies(engine, rates):
    """Each as [band, state, covered, scenario, cell]."""
    by_place = engine.map(cohort.cohort, rates.cells(), rates.setting, item_bytes=2**15, block=8)
    zeros = 0 * by_place.years[0, 0]
    return cohort.Tallies(
        *(
            np.moveaxis([[tally.get((s, c), zeros) for c in (0, 1)] for s in range(6)], 2, 0)
            for tally in by_place
        )
    )


def test_the_cohort_matches_scipy_s_matrix_exponential(engine):
    rates = read_treatment([example()]).rates_at("", seed=1).rates
    some = np.arange(0, 1000, 37)
    expected = scipy_cohort(jax.tree.map(lambda x: x[..., some], rates.cells()), rates.setting)
    years = tallies(engine, rates).years[..., some].reshape(3, 12, 8, -1).transpose(3, 2, 0, 1)
    assert years == pytest.approx(expected, rel=1e-9, abs=1e-13)
    sums = solvers.cohort(engine, rates)
    assert pytest.approx(expected[..., 8:10].sum(axis=(2, 3))) == sums["years_sam"][:, some, 0].T


def test_the_cohort_matches_scipy_where_coverage_rises_or_falls_with_age(engine):
    rates = read_treatment([example()], Overrides(draws=2)).rates_at("", seed=1).rates
    cells = rates.cells()
    factors = np.random.default_rng(1).uniform(0.1, 1, cells.coverage.shape)
    cells = cells._replace(coverage=cells.coverage * factors)
    given = SimpleNamespace(cells=lambda: cells, setting=rates.setting)
    years = tallies(engine, given).years.reshape(3, 12, 8, -1).transpose(3, 2, 0, 1)
    assert years == pytest.approx(scipy_cohort(cells, rates.setting), rel=1e-9, abs=1e-13)


@pytest.mark.parametrize("faster", [1e-4, 0.05, 30])
def test_the_cohort_matches_scipy_with_very_slow_and_very_fast_rates(engine, faster):
    rates = read_treatment([example()], Overrides(draws=2)).rates_at("", seed=1).rates
    setting = rates.setting._replace(edges=faster * rates.edges)
    given = SimpleNamespace(cells=rates.cells, setting=setting)
    years = tallies(engine, given).years.reshape(3, 12, 8, -1).transpose(3, 2, 0, 1)
    assert years == pytest.approx(
        scipy_cohort(rates.cells(), setting), rel=1e-9, abs=1e-12 * faster
    )


@pytest.mark.parametrize("longer", [1, 500])
def test_the_doublings_that_give_derivatives_match_scipy_too(float64, monkeypatch, longer):
    """The longer bands stand for rates near the fastest that a public function takes."""
    rates = read_treatment([example()], Overrides(draws=2)).rates_at("", seed=1).rates
    setting = rates.setting._replace(edges=longer * rates.edges)
    cells = rates.cells()._replace(deaths=rates.cells().deaths / longer)
    monkeypatch.setattr(cohort, "_person_time", cohort._person_time_by_doubling)
    years = jax.jit(lambda: cohort.cohort(cells, setting).years)()
    expected = scipy_cohort(cells, setting)
    for (state, covered), found in years.items():
        assert pytest.approx(expected[..., 2 * state + covered], rel=1e-9) == np.asarray(found).T


def test_children_live_the_same_lives_in_blocks_and_as_a_gpu_runs_them(engine, monkeypatch):
    rates = read_treatment([example()], Overrides(draws=32)).rates_at("", seed=1).rates
    children = solvers.Children.of(rates, 20_000)
    in_blocks = solvers.individual(engine, rates, children, 1)
    monkeypatch.setattr(lax, "platform_dependent", lambda *given, cpu, default: default(*given))
    monkeypatch.setattr(blocks, "in_blocks", lambda kernel, _: partial(whole_chunk, kernel))
    plainly = solvers.individual(engine, rates, children, 1)
    assert in_blocks["deaths"].sum() > 0
    assert all((plainly[name] == sums).all() for name, sums in in_blocks.items())


def whole_chunk(kernel, batch, used, *shared, **static):
    return kernel(batch, *shared, **static)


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
