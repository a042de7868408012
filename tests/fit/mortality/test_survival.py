import numpy as np

from wasting.fit.mortality import survival
from wasting.fit.mortality.sample import Sample


def test_thinning_merges_a_childs_episodes_but_not_across_a_gap():
    age, time = np.array([6.0, 8, 10, 20, 6, 8]), np.array([2.0, 2, 2, 2, 2, 1])
    sample = Sample(time, np.arange(6) == 5, np.ones(6), np.array([0, 0, 0, 0, 1, 1]))
    merged, rows = survival.thinned(sample, age, 2)
    assert (rows.tolist(), merged.time.tolist()) == ([0, 2, 3, 4], [4, 2, 2, 3])
    assert merged.died.tolist() == [False, False, False, True]
