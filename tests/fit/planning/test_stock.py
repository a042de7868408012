import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wasting.fit.planning.stock import share_out


@given(st.integers(0, 10**6), st.integers(0, 30))
def test_no_other_shares_leave_fewer_without(seed, cartons):
    random = np.random.default_rng(seed)
    needs = random.gamma(2, random.uniform(0.1, 4, (3, 1)), (3, 15))
    in_hand = random.uniform(0, 6, 3) * random.integers(0, 2, 3)

    def without(shares):
        return (needs - (in_hand + shares)[:, None]).clip(min=0).mean(axis=1).sum()

    pairs = itertools.combinations_with_replacement(range(cartons + 1), 2)
    best = min(without(np.array([a, b - a, cartons - b])) for a, b in pairs)
    shares = share_out(needs, in_hand, cartons)
    assert shares.sum() == min(cartons, np.ceil(needs.max(axis=1) - in_hand).clip(min=0).sum())
    assert shares.min() >= 0
    assert without(shares) <= best + 1e-12


def test_a_great_shortage_is_shared_by_size_and_a_great_surplus_is_held_back():
    needs = np.array([[1e4], [3e4]]) * np.linspace(0.9, 1.1, 50)
    for cartons, sent in ((400, 400), (10**9, 44_000)):
        shares = share_out(needs, np.zeros(2), cartons)
        assert shares.sum() == sent
        np.testing.assert_allclose(shares / sent, [0.25, 0.75], atol=0.005)
