import numpy as np

from wasting.fit.mortality import survival
from wasting.fit.mortality.sample import Sample


def test_thinning_merges_a_childs_episodes_but_not_across_a_gap():
    age, time = np.array([6.0, 8, 10, 20, 6, 8]), np.array([2.0, 2, 2, 2, 2, 1])
    sample = Sample(time, np.arange(6) == 5, np.ones(6), np.array([0, 0, 0, 0, 1, 1]))
    merged, rows = survival.thinned(sample, age, 2)
    assert (rows.tolist(), merged.time.tolist()) == ([0, 2, 3, 4], [4, 2, 2, 3])
    assert merged.died.tolist() == [False, False, False, True]


def test_a_single_spell_starts_at_six_months_and_runs_through_later_visits():
    episodes = [  # child, age, months, died
        (0, 9, 6, 0), (0, 3, 6, 0), (0, 15, 8, 1),  # dies 14 months after the visit at 9
        (1, 20, 6, 0), (1, 26, 2, 1),  # dies in the spell
        (2, 10, 4, 0), (2, 30, 12, 0),  # is lost after 4 months, and returns too late
        (3, 12, 11.9, 0),  # is seen a few days early
        (4, 61, 12, 1),  # is too old
        (5, 40, 1, 1),  # dies before anyone is lost
    ]  # fmt: skip
    child, age, time, died = np.array(episodes).T
    spells = survival.single_spells(Sample(time, died == 1, np.ones(10), child.astype(int)), age)
    assert (spells.months, spells.rows.tolist(), spells.lost) == (12, [0, 3, 7, 9], 1)
    assert spells.sample.died.tolist() == [False, True, False, True]
    np.testing.assert_allclose(spells.sample.weight, [4 / 3, 4 / 3, 4 / 3, 1])


def test_the_spell_is_shorter_where_most_children_are_not_followed_for_a_year():
    time = np.array([5.95, 6, 6.2, 13, 7])
    sample = Sample(time, np.arange(5) == 4, np.ones(5), np.arange(5))
    spells = survival.single_spells(sample, np.full(5, 10.0))
    assert (spells.months, spells.lost, spells.sample.died.sum()) == (6, 0, 0)
