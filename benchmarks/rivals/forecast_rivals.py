"""statsforecast's AutoETS on a back-test. It imports nothing of ours, so any Python can run it.

python benchmarks/rivals/forecast_rivals.py PROBLEM.npz ANSWER.npz
"""

import sys
import time
import warnings

import numpy as np

FIELDS = ("mean", "lo-80", "hi-80", "lo-95", "hi-95")
FEWEST_MONTHS = 8  # AutoETS refuses a shorter series


def auto_ets(admissions: np.ndarray, origins: np.ndarray, months: int) -> np.ndarray:
    """[field, origin, area, month]. It takes no gaps, so they are interpolated from the past."""
    from statsforecast.models import AutoETS

    answer = np.full((len(FIELDS), len(origins), len(admissions), months), np.nan)
    for place, origin in enumerate(origins):
        for area, past in enumerate(admissions[:, :origin]):
            known = np.flatnonzero(np.isfinite(past))
            if len(known) and origin - known[0] >= FEWEST_MONTHS:
                filled = np.interp(np.arange(known[0], origin), known, past[known])
                fitted = AutoETS(season_length=12).forecast(filled, months, level=[80, 95])
                answer[:, place, area] = [fitted[field] for field in FIELDS]
    return answer.clip(min=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    problem = np.load(sys.argv[1])
    auto_ets(problem["admissions"][:1], problem["origins"][-1:], 12)  # imports and warms up
    start = time.perf_counter()
    forecasts = auto_ets(problem["admissions"], problem["origins"], 12)
    np.savez(sys.argv[2], forecasts=forecasts, seconds=time.perf_counter() - start)
