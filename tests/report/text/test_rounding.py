import math

import numpy as np
import pytest

from wasting.report.text import rounding
from wasting.report.text.rounding import Rounded


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((20_900, 11_658, 38_749), "21,000 (12,000 to 39,000)"),
        ((88.9, 8.4, 312.5), "89 (8 to 310)"),
        ((10_420, 10_110, 10_760), "10,400 (10,100 to 10,800)"),
        ((0.3, 0.01, 1.8), "under 1 (0 to 2)"),
        ((-874, -1506, -319), "-870 (-1,500 to -320)"),
        ((-0.2, -3, 4), "0 (-3 to 4)"),
        ((2678, 780, math.inf), "2,700 (780 to no limit)"),
        ((9_960, 9_960, 9_960), "10,000"),
        ((math.nan,), ""),
    ],
)
def test_a_figure_has_two_digits_or_more_where_its_limits_are_close(figures, text):
    assert Rounded(*figures).beside_limits() == text


def test_a_large_sum_is_in_millions():
    assert Rounded(3_833_700).in_words("USD") == "about 3.8 million USD"


def test_a_stock_is_never_rounded_down_nor_far_up():
    for cartons in [0, 10_000, *np.geomspace(0.1, 1e9, 2000)]:
        shown = int(rounding.stock(cartons).replace(",", ""))
        assert cartons * (1 - 1e-9) <= shown <= max(1.05 * cartons, cartons + 1)
