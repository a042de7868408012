import numpy as np
import pandas as pd
import pytest

from wasting.io.tables.groups import first_rows, has_repeats, numbered


@pytest.mark.parametrize("values", [1, 3, 40, 10**6])
@pytest.mark.parametrize("rows", [0, 1, 2, 200])
def test_rows_are_numbered_in_order_of_first_appearance(values, rows):
    random = np.random.default_rng(values + rows)
    cells = random.integers(values + 1, size=(rows, 2)).astype(float)
    frame = pd.DataFrame(np.where(cells == 0, np.nan, cells), columns=["a", "b"])
    frame["b"] = frame["b"].astype("category")
    seen = {}
    expected = [seen.setdefault(tuple(row), len(seen)) for row in cells]

    numbers = numbered(frame, ["a", "b"])

    assert numbers.tolist() == expected
    assert has_repeats(numbers) == (len(seen) < rows)
    assert first_rows(numbers).tolist() == [expected.index(n) for n in range(len(seen))]
