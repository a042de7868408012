import jax
import numpy as np
import pytest
from jax import lax

from wasting.kernels.sweep import sums

pytestmark = pytest.mark.usefixtures("float64")

DRAWS, PARAMETERS = 512, 3
SIZE = DRAWS * (PARAMETERS + 2)
RANDOM = np.random.default_rng(1)
VALUES = np.array([RANDOM.random(SIZE), RANDOM.integers(3, size=SIZE), RANDOM.normal(size=SIZE)])
OUTPUTS = np.array([1e9 + RANDOM.normal(size=SIZE), RANDOM.normal(size=SIZE).round(1)])
OUTPUTS[1, RANDOM.choice(SIZE, 60, replace=False)] = [np.nan] * 30 + [np.inf, np.inf, -np.inf] * 10
FINITE = np.where(np.isfinite(OUTPUTS), OUTPUTS, np.nan)
QUICK = {"xla_backend_optimization_level": 1}  # as in a sweep
BINS = sums.Bins(
    centres=np.array([1e9 + 0.125, -0.25]),
    edges=np.array([1e9 + np.arange(-2, 2.5, 0.5), [-2, -1, -0.5, 0, 0, 0, 0.25, 0.5, 1]]),
    parameter_edges=np.array([[0.1, 0.5, 0.6], [1, 2, np.inf], [-1, 0, 1]]),
    thresholds=np.array([[1e9, np.nan], [0, 0.5]]),
)


def compiled_for(shape, function, *arguments):
    """The CPU runs either its own branches, or those that are written for a GPU."""
    with pytest.MonkeyPatch.context() as patch, jax.enable_x64(True):
        if shape == "gpu":
            patch.setattr(lax, "platform_dependent", lambda *given, cpu, default: default(*given))
        return jax.jit(lambda *given: function(*given)).lower(*arguments).compile(QUICK)


@pytest.fixture(scope="module", params=["cpu", "gpu"])
def found(request):
    """The sums of two halves, one after the other."""
    halves = list(zip(np.hsplit(VALUES, 2), np.hsplit(OUTPUTS, 2), strict=True))
    with jax.enable_x64(True):
        so_far = jax.jit(lambda: sums.no_sums(BINS, sobol_terms=3 + 2 * PARAMETERS))()
        added = compiled_for(request.param, sums.added, so_far, BINS, *halves[0])
        for half in halves:
            so_far = added(so_far, BINS, *half)
    return jax.tree.map(np.array, so_far)


def test_moments_keep_their_digits_and_leave_out_what_is_not_finite(found):
    counts, totals = found.binned[0].sum(axis=0).reshape(2, -1)
    small = FINITE - [[1e9], [0]]
    assert counts.tolist() == [SIZE, SIZE - 60]
    assert totals / counts + [0.125, -0.25] == pytest.approx(np.nanmean(small, 1), abs=1e-14)
    variances = found.squares / counts - (totals / counts) ** 2
    assert variances == pytest.approx(np.nanvar(small, 1), rel=1e-13)
    assert (found.least == np.nanmin(FINITE, 1)).all()
    assert (found.most == np.nanmax(FINITE, 1)).all()


def test_a_value_on_a_threshold_is_on_neither_side_and_an_infinite_one_counts(found):
    for output, place in np.ndindex(2, 2):
        values, threshold = OUTPUTS[output], BINS.thresholds[output, place]
        known = [np.sum(values < threshold), np.sum(values > threshold)]
        assert found.past[:, output, place].tolist() == known


def test_sums_by_each_parameter_s_bins(found):
    amounts = [*np.isfinite(OUTPUTS), *np.nan_to_num(FINITE - BINS.centres[:, None])]
    for table, values, edges in zip(found.binned, VALUES, BINS.parameter_edges, strict=True):
        known = [np.bincount(np.digitize(values, edges), each, 4) for each in amounts]
        assert pytest.approx(np.array(known), abs=1e-10) == table.T


def test_the_histogram_has_a_slot_for_every_value(found):
    for counts, values, edges in zip(found.histogram, OUTPUTS, BINS.edges, strict=True):
        inner = np.linspace(edges[:-1], edges[1:], 1024, endpoint=False).T.ravel()
        slots = np.digitize(values, np.r_[-1e308, inner, edges[-1], np.inf]) + np.isnan(values)
        assert (counts == np.bincount(slots, minlength=len(counts))).all()


def test_saltelli_s_and_jansen_s_sums_are_of_whole_draws(found):
    for terms, values, centre in zip(found.sobol, OUTPUTS, BINS.centres, strict=True):
        draws = values.reshape(DRAWS, -1) - centre
        a, b, *mixed = draws[np.isfinite(draws).all(axis=1)].T
        known = [len(a), np.sum(a + b) / 2, (a @ a + b @ b) / 2]
        known += [b @ (each - a) for each in mixed]
        known += [np.sum((each - a) ** 2) / 2 for each in mixed]
        assert terms == pytest.approx(known, abs=1e-10)


@pytest.mark.parametrize("shape", ["cpu", "gpu"])
def test_failures_are_counted_by_cause(shape):
    before, none = np.array([0, 5, 0, 1], np.int32), np.zeros(1024, np.int32)
    tally = compiled_for(shape, sums.tally, before, none)
    only_last, many = np.r_[none[1:], np.int32(1)], np.arange(1024, dtype=np.int32) ** 2 % 7 % 4
    for failure in (none, only_last, many):
        known = before + np.bincount(failure, minlength=4)
        assert tally(before, failure).tolist()[1:] == known[1:].tolist()
