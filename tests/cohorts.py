"""Synthetic episodes made without the package, for tests of the fits."""

import numpy as np
import pandas as pd
from scipy import stats


def episodes(count, seed=0, *, tau=0.6):
    """Deaths by SciPy's inverse Gaussian, in about a fifth of episodes. No two times are tied."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "child": np.arange(count) // 3,
            "whz": random.normal(-1.2, 1.3, count).clip(-4.9, 3).round(2),
            "age_months": random.uniform(6, 59, count).round(3),
            "female": random.integers(2, size=count),
            "site": random.choice(["east", "north", "west"], count),
            "w": random.integers(1, 4, count),
        }
    )
    c = 2.2 + 0.2 * frame["whz"]
    drift = random.normal(-0.5 - 0.12 * frame["whz"] - 0.008 * frame["age_months"], tau)
    time = stats.invgauss.rvs(1 / (c * abs(drift)), scale=c**2, random_state=random)
    time = np.where(np.log(random.random(count)) < 2 * c * drift, time, np.inf)
    followed = random.uniform(4, 14, count)
    return frame.assign(months=np.minimum(time, followed), died=(time <= followed).astype(int))
