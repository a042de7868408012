import numpy as np
import pytest

from wasting.fit.planning.forecast.history import History
from wasting.fit.planning.orders import correction, replay, store
from wasting.fit.planning.orders.store import Cycle
from wasting.fit.planning.orders.track_record import filled_in, track_record
from wasting.published import synthetic


def lived(children, arrivals):
    """The unmet use in each month, as [area, month, draw], by walking through the months."""
    stock, lacking = np.zeros(children[:, 0].shape), np.zeros(children.shape)
    for month in range(children.shape[1]):
        stock = stock + arrivals[:, month, None]
        served = np.minimum(stock, children[:, month])
        stock, lacking[:, month] = stock - served, children[:, month] - served
    return lacking


@pytest.mark.parametrize(("lead", "review"), [(0, 12), (1, 3), (3, 1), (4, 6)])
def test_an_order_is_the_least_that_has_its_chance_in_a_store_that_is_walked_through(lead, review):
    random, shape = np.random.default_rng(lead), (200, lead + review)
    children = random.poisson(random.gamma(5, 10, (*shape, 1999))).astype(float)
    arrivals = random.integers(0, 200, shape) * (random.random(shape) < 0.3)
    short = store.shortfall(store.use_so_far(children), arrivals)
    cartons = store.order_for(short, lead, 0.8)

    def lacking(sent):
        return lived(children, arrivals + sent[:, None] * (np.arange(lead + review) == lead))

    assert ((lacking(cartons)[:, lead:].sum(axis=1) == 0).mean(axis=1) >= 0.8).all()
    one_less = (lacking(cartons - 1)[:, lead:].sum(axis=1) == 0).mean(axis=1)
    assert (one_less[cartons > 0] < 0.8).all()
    supplied = store.with_order(short, lead, cartons)
    np.testing.assert_allclose(store.unmet(supplied), lacking(cartons).sum(axis=1))
    chance, _ = store.running_out(supplied)
    np.testing.assert_allclose(chance, lacking(cartons).any(axis=1).mean(axis=1))


def test_the_month_of_running_out_is_the_median_of_the_draws_that_do():
    use = np.broadcast_to([0.1, 0.1, 3.0, 4.0, 11.0], (2, 6, 5)).cumsum(axis=1)
    _, months = store.running_out(use - np.array([10, 99])[:, None, None])
    np.testing.assert_array_equal(months, [2, np.nan])


@pytest.mark.parametrize(("bias", "spread"), [(1, 1), (0, 1.6), (-1, 0.7)])
def test_many_periods_make_the_chances_of_a_wrong_forecast_true(bias, spread):
    random, origins = np.random.default_rng(1), np.arange(600)
    totals = random.normal(30, 2, (600, 5, 400)) ** 2
    reported = np.round(random.normal(30 + 2 * bias, 2 * spread, (600, 5)) ** 2)
    shifts = correction.shifts_from(correction.errors_of(origins, totals, reported), 599, 1)
    fresh = random.normal(30, 2, (1, 20_000)) ** 2
    moved = fresh * correction.factors(fresh, shifts)
    came = random.normal(30 + 2 * bias, 2 * spread, 20_000) ** 2
    for chance in (0.5, 0.8, 0.95):
        assert np.mean(came <= np.quantile(moved, chance)) == pytest.approx(chance, abs=0.025)
    assert (np.diff(moved[0, np.argsort(fresh[0])]) >= -1e-9).all()


def test_a_correction_uses_no_error_that_was_not_known_yet():
    random, origins = np.random.default_rng(2), np.arange(20)
    totals, reported = random.gamma(50, 2, (20, 9, 400)), random.poisson(100, (20, 9)) * 1.0
    changed = np.where(origins[:, None] > 10, 5 * reported, reported)
    one, other = (correction.errors_of(origins, totals, x) for x in (reported, changed))
    np.testing.assert_array_equal(*(correction.shifts_from(x, 10, 4) for x in (one, other)))
    assert correction.shifts_from(one, 2, 4) is None  # 27 errors


def test_a_replay_by_hand():
    """Ten a month, and then forty. Each order tops up to 30, and takes a month."""
    came = np.array([[10.0] * 6 + [10, 10, 10, 40, 10, 10]])
    past = replay.Past(came, came > 0, np.array([6, 8, 10]), np.ones((3, 1), bool), Cycle(1, 2))
    outcome = replay.replay(past, replay.topping_up(np.full((3, 1), 30.0)))
    # From month 7: 20 arrive and 10 are left; 0; 20 arrive and 20 go without; 10 do; 30 arrive.
    assert outcome == (80, 30, (10 + 0 + 0 + 0 + 20) / 5, 2 / 5)
    np.testing.assert_array_equal(replay.average_use(past, 3), [[10], [10], [20]])


def test_a_site_s_gap_is_bridged_and_a_closed_site_uses_nothing():
    admissions = np.full((3, 12), 10.0)
    admissions[0, 4], admissions[1, :2], admissions[2, 3:] = np.nan, np.nan, np.nan
    history = History(admissions, np.zeros(3, int), np.zeros(1, int), ["a"], [""])
    (filled,), (known,) = filled_in(history, admissions)
    assert list(filled) == [20, 20, 30] + [20] * 9
    assert list(np.flatnonzero(~known)) == [4]


def test_the_correction_mends_the_orders_of_a_growing_programme_and_rivals_hold_as_much(engine):
    random, held = np.random.default_rng(3), []
    for _ in range(5):
        counts = synthetic.admissions(random, areas=30, months=54)
        counts = np.round(counts * np.exp(0.3 * np.arange(-27, 27) / 12))
        record = track_record(
            engine, History.of_areas(counts, np.arange(30) // 5), Cycle(1, 3), 0.8
        )
        held += [(x.without_correction, x.was_enough) for x in record.held]
    before, after = np.mean(held, axis=0)
    assert before < 0.72
    assert 0.76 <= after <= 0.86
    for rival in record.rivals:
        assert rival.outcome.average_stock == pytest.approx(record.outcome.average_stock, rel=1e-4)
        assert rival.outcome.children == record.outcome.children
