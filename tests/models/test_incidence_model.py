import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wasting.models import incidence

pytestmark = pytest.mark.usefixtures("float64")
SHARE = st.floats(0.001, 1)


@given(st.floats(1, 1e8), SHARE, SHARE, st.floats(0, 50), st.floats(0.5, 60))
def test_k_from_admissions_undoes_caseload(population, prevalence, coverage, k, months):
    admissions = incidence.caseload(population, prevalence, coverage, k, months)
    found = incidence.k_from_admissions(population, prevalence, coverage, admissions, months)
    assert found == pytest.approx(k, abs=1e-12)


@given(st.floats(0, 0.5), st.floats(0, 0.5), st.floats(0.5, 30), st.floats(0.5, 30))
def test_the_groups_deaths_add_up_to_all_deaths(mam, sam, mam_ratio, sam_ratio):
    rates = incidence.death_rates(0.02, mam, sam, mam_ratio, sam_ratio)
    assert np.dot([1 - mam - sam, mam, sam], rates) == pytest.approx(0.02, rel=1e-12)
