"""Lines of a CSV file that need no check one by one, read by Arrow.

Where Arrow could differ from the careful reading in `delimited`, the lines are left to that.
"""

import codecs
import csv
from collections.abc import Sequence
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import compute
from pyarrow import csv as arrow_csv

from wasting.io.files.source import TEXT


def count_newlines(data: bytes) -> int:
    """Several times as fast as `bytes.count`."""
    codes, step = np.frombuffer(data, np.uint8), 2**18
    return sum(int(np.count_nonzero(codes[i : i + step] == 10)) for i in range(0, len(data), step))


def _could_be_read_two_ways(block: bytes) -> bool:
    # Python skips spaces before a quotation mark, and keeps those after it. Arrow drops a BOM.
    if block.startswith(codecs.BOM_UTF8) or (b'"' in block and (b' "' in block or b'" ' in block)):
        return True
    # Python refuses a cell that is too long. Such a cell would cover one of these spans.
    span = csv.field_size_limit() // 2
    return any(block.find(b"\n", i, i + span) < 0 for i in range(0, len(block) - span, span))


def _parse(
    block: bytes, delimiter: str, width: int, positions: Sequence[int]
) -> dict[int, pyarrow.ChunkedArray] | None:
    """The cells by position, if each line is one row of `width` cells."""
    # A quotation mark that is still open at the end takes in this extra row, so the count shows it.
    extra_row = f"{delimiter * (width - 1)}\n".encode()
    lines = block + extra_row if block.endswith(b"\n") else block + b"\n" + extra_row
    names = [str(position) for position in positions]
    try:
        table = arrow_csv.read_csv(
            pyarrow.BufferReader(lines),
            arrow_csv.ReadOptions(
                column_names=list(map(str, range(width))), block_size=len(lines), use_threads=False
            ),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=True),
            arrow_csv.ConvertOptions(
                include_columns=names, column_types=dict.fromkeys(names, pyarrow.large_string())
            ),
        )
    except pyarrow.ArrowInvalid:
        return None
    if table.num_rows != count_newlines(lines):
        return None
    columns = table.slice(0, table.num_rows - 1).columns
    if b" " in block:
        columns = [compute.ascii_ltrim(column, " ") for column in columns]
    return dict(zip(positions, columns, strict=True))


def _all_rows_hold_data(columns: dict[int, pyarrow.ChunkedArray], headers: Sequence[str]) -> bool:
    """No row is empty, a note in its first cell, or the header again."""
    as_header = (compute.equal(cells, headers[position]) for position, cells in columns.items())
    if compute.any(reduce(compute.and_, as_header)).as_py():
        return False
    filled = pyarrow.scalar(False)
    for cells in (cells for position, cells in columns.items() if position > 0):
        starts_visibly = compute.and_(compute.greater_equal(cells, "!"), compute.less(cells, "~"))
        filled = compute.or_(filled, starts_visibly)
        if compute.all(filled).as_py():
            return True
    return False


def read_clean(
    block: bytes, first_line: int, delimiter: str, headers: Sequence[str], wanted: Sequence[int]
) -> pd.DataFrame | None:
    """The wanted cells of whole lines of UTF-8, by line. None unless each is a plain row of data.

    The table must have two columns or more, and no line may end in a carriage return alone.
    """
    if _could_be_read_two_ways(block):
        return None
    columns = _parse(block, delimiter, len(headers), sorted({1, *wanted}))
    if columns is None or not _all_rows_hold_data(columns, headers):
        return None
    lines = pd.RangeIndex(first_line, first_line + len(columns[1]))
    cells = {position: pd.array(columns[position], TEXT) for position in wanted}
    return pd.DataFrame(cells, pd.Index(lines.to_numpy()), copy=False)
