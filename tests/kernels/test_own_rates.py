import numpy as np
import pytest

from tests.treatment_models import example
from wasting.jobs.treatment.read import read_treatment


def test_all_three_rates_follow_the_source_s_paf():
    file = example(parameters={"ux_rem_rate_mam": 2.0})
    rates = read_treatment([file]).rates_at("", seed=None).rates
    risk_ratio = 2 / (5 * 0.7117 + 2 * (1 - 0.7117))
    mean = 0.1508 + (1 - 0.1508) * risk_ratio
    expected = 1.7004 * (1 - (mean - 1) / mean) * np.array([risk_ratio, 1])
    assert rates.moves().mam_to_mild[1, :, 0, 0] == pytest.approx(expected)
