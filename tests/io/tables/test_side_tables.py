"""A refusal offers no option that does not reach the table at fault."""

import pandas as pd
import pytest

import wasting
from wasting.errors import InputError

AREAS = pd.DataFrame({"area": ["a"], "population": 9000, "prevalence": 0.02, "coverage": 0.5})
CHILDREN = pd.DataFrame({"whz": [-3.2, -2.4, 0.1] * 2, "age_months": 20, "sex": 1})
SURVEYS = CHILDREN.assign(region=list("nnnsss"), whz=CHILDREN["whz"] + CHILDREN.index / 100)


@pytest.mark.parametrize(
    "run",
    [
        lambda path: wasting.risk(SURVEYS, by="region", weight_table=path),
        lambda path: wasting.risk(SURVEYS, by="region", gain_table=path),
        lambda path: wasting.caseload(AREAS, k=path),
        lambda path: wasting.treatment(path),
    ],
    ids=["weights", "gains", "saved k", "treatment"],
)
def test_a_missing_column_is_to_be_named_in_the_file(run, write):
    with pytest.raises(InputError, match=r"has no column for .* in the file itself\.$") as refusal:
        run(str(write("x,weight,value,lower\nn,1,2,3\n")))
    assert "--column" not in str(refusal.value)
