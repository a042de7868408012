"""The direct reader of Stata files gives what pyreadstat does, or stands aside."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from numpy.testing import assert_array_equal

from wasting import InputError
from wasting.io.files import stata
from wasting.io.files.formats import open_source
from wasting.io.schema import ReadOptions

FRAME = pd.DataFrame(
    {
        "as_byte": pd.array([-127, 100, None, 2], "Int8"),
        "as_int": pd.array([-32767, 32740, 9998, None], "Int16"),
        "as_long": np.array([-2147483647, 2147483620, 0, 1], np.int32),
        "as_float": np.array([0.1, np.nan, -1e30, 1e38], np.float32),
        "as_double": [0.1, -1e300, 1e300, np.nan],
        "code": ["KE6", "", " a b", "x"],
        "sex": np.array([1, 2, 2, 1], np.int8),
        "zone": np.array([1, 2, 2, 1], np.int8),
        "town": ["Ségou", "Gao", "Gao", ""],
        "day": pd.to_datetime(["2020-01-31", None, "1999-05-01", "2020-02-29"]),
    }
)
LABELS = {"sex": {1: "male", 2: "female", -1: "not known"}, "zone": {1: "Ségou", 2: "Gao"}}


def assert_reads_as_pyreadstat(path):
    expected, meta = pyreadstat.read_dta(str(path))
    source = open_source(path, (), ReadOptions())
    assert source.headers == list(expected)
    for place, (name, cells) in enumerate(expected.items()):
        found = source.load([place]).frame[place].to_numpy()
        assert_array_equal(pd.isna(found), cells.isna())
        assert found[~pd.isna(found)].tolist() == cells.dropna().tolist()
        assert source.value_labels[place] == meta.variable_value_labels.get(name, {})


@pytest.mark.parametrize("byteorder", ["<", ">"])
@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_every_format_reads_as_in_pyreadstat(tmp_path, monkeypatch, version, byteorder):
    monkeypatch.setattr(stata, "BLOCK_BYTES", 150)
    path = tmp_path / "a.dta"
    options = {"value_labels": LABELS, "convert_dates": {"day": "td"}, "data_label": "a survey"}
    FRAME.to_stata(path, write_index=False, version=version, byteorder=byteorder, **options)
    direct = stata.open_stata(path.read_bytes())
    assert [direct.columns([i]) is not None for i in range(10)] == [True] * 8 + [False] * 2
    assert direct.labels(6) == LABELS["sex"]
    assert_reads_as_pyreadstat(path)


def test_long_texts_and_lettered_missing_values_read_as_in_pyreadstat(tmp_path):
    path = tmp_path / "a.dta"
    FRAME[["code", "as_double"]].to_stata(
        path, write_index=False, version=118, convert_strl=["code"]
    )
    assert_reads_as_pyreadstat(path)
    lettered = pd.DataFrame({"x": [1.5, "a", "z"]})
    pyreadstat.write_dta(lettered, str(path), missing_user_values={"x": ["a", "z"]})
    assert_array_equal(stata.open_stata(path).columns([0])[0], [1.5, np.nan, np.nan])


def test_the_dhs_programs_own_file_reads_as_in_pyreadstat(shared):
    path = shared / "surveys" / "dhs-model-pr.dta"
    assert stata.open_stata(path) is not None
    assert_reads_as_pyreadstat(path)


@pytest.mark.parametrize("version", [114, 118])
def test_a_file_that_is_cut_short_is_refused(tmp_path, version):
    path = tmp_path / "a.dta"
    pd.DataFrame({"x": np.arange(1000.0)}).to_stata(path, version=version)
    whole = path.read_bytes()
    for length in (0, 3, 90, 200, 5000):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="can't be read as a Stata file"):
            open_source(path, (), ReadOptions()).load([1])
