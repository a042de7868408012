import numpy as np
import pandas as pd
import patsy
import pytest

from wasting.fit.mortality import formulas
from wasting.fit.mortality.model import Model

RANDOM = np.random.default_rng(0)
COLUMNS = {
    "x": RANDOM.uniform(1, 2, 60),
    "y": RANDOM.normal(size=60),
    "g": RANDOM.choice(["a", "b:c", "it's"], 60).astype(object),
    "k": RANDOM.integers(3, size=60).astype(float),
}


@pytest.mark.parametrize(
    "formula",
    [
        "1",
        "x * y",
        "g",
        "g:x",
        "x * g + C(k)",
        "(x + y):g",
        "g * C(k)",
        "x * y:g",
        "I(x**2) + log(x)",
    ],
)
def test_a_formula_spans_what_patsys_does(formula):
    terms = formulas.terms("probit", formulas.parse(formula), COLUMNS)
    ours = Model("m", "probit", tuple(terms), np.zeros(0), np.zeros(0)).design(COLUMNS).T
    theirs = np.asarray(patsy.dmatrix(formula.replace("log", "np.log"), pd.DataFrame(COLUMNS)))
    assert ours.shape == theirs.shape
    assert np.linalg.matrix_rank(np.c_[ours, theirs]) == np.linalg.matrix_rank(ours) == len(terms)
