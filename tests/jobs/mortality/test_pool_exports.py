import numpy as np
import pandas as pd
import pytest

import wasting
from wasting import InputError

RATIO, LOWER, UPPER = np.array([[1.4, 0.8, 2.45], [2.2, 1.1, 4.4], [1.8, 0.6, 5.4]]).T
LOG, SE = np.log(RATIO), np.log(UPPER / LOWER) / (2 * 1.959964)
FIXED = np.exp(np.average(LOG, weights=SE**-2))
REVMAN = """Study or Subgroup,Risk Ratio,CI start,CI end
1.1.1 Infants,,,
A 1990,1.4,0.8,2.45
B 1994,Not estimable,,
Subtotal (95% CI),1.4,0.8,2.45
Total events,,,
Heterogeneity: Not applicable,,,
Test for overall effect: Z = 1.18 (P = 0.24),,,
Older children,,,
C 2001,2.2,1.1,4.4
D 2003,0,0,0
E 2005,1.8,0.6,5.4
Subtotal (95% CI),2.08,1.16,3.73
Total (95% CI),1.69,1.13,2.53
"""
IN_ONE_CELL = """Study or Subgroup;Risk Ratio M-H, Fixed, 95% CI
A;1.40 [0.80, 2.45]
B;Not estimable
C;2.20 [1.10, 4.40]
E;1.80 [0.60, 5.40]
Total (95% CI);1.69 [1.13, 2.53]
"""
CMA = """Model,Study name,Point estimate,Lower limit,Upper limit
,A,1.4,0.8,2.45
,C,2.2,1.1,4.4
,E,1.8,0.6,5.4
Fixed,,1.69,1.13,2.53
"""


def assert_pools_the_three(studies, **options):
    table = wasting.pool(studies, method="fixed", **options).table
    assert len(table) == 4
    assert table["ratio"].iloc[-1] == pytest.approx(FIXED)


@pytest.mark.parametrize("text", [REVMAN, IN_ONE_CELL, CMA], ids=["revman", "one cell", "cma"])
def test_only_the_studies_of_an_export_are_pooled(write, text):
    assert_pools_the_three(write(text))


def test_every_other_row_is_accounted_for(write):
    result = wasting.pool(write(REVMAN))
    assert len(result.excluded) == 10
    assert "2 rows are left out as not estimable: B 1994" in " ".join(result.notices)


@pytest.mark.parametrize(
    "columns",
    [
        {"estimate": RATIO, "conf.low": LOWER, "conf.high": UPPER},
        {"estimate": LOG, "se": SE, "ci.lb": np.log(LOWER), "ci.ub": np.log(UPPER)},
        {"_ES": LOG, "_seES": SE, "_LCI": np.log(LOWER), "_UCI": np.log(UPPER)},
        {"ES": RATIO, "95% CI": [f"{a} to {b}" for a, b in zip(LOWER, UPPER, strict=True)]},
        {"Effect Estimate": RATIO, "SE": SE, "CI Start": LOWER, "CI End": UPPER},
    ],
)
def test_the_limits_show_whether_an_estimate_is_a_ratio_or_its_log(columns):
    assert_pools_the_three(pd.DataFrame({"study": list("ace"), **columns}))


def test_an_estimate_that_could_be_either_is_refused_with_both_remedies():
    logs = pd.DataFrame({"study": list("ace"), "ES": LOG, "se": SE})
    narrow = logs[["study"]].assign(ES=1.1, lower=1.05, upper=1.15)
    for studies in (logs, narrow):
        with pytest.raises(InputError, match=r"--column ratio=ES.* --column log_ratio=ES"):
            wasting.pool(studies)
    assert_pools_the_three(logs, column={"log_ratio": "ES"})
    assert_pools_the_three(logs.assign(ES=RATIO, se=SE * RATIO), column={"ratio": "ES"})
