"""The file of one part of a sweep: its points as Parquet, or its summary as NumPy's arrays."""

import io
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from wasting.errors import InputError

if TYPE_CHECKING:
    import pyarrow

Content: TypeAlias = "bytes | pyarrow.Buffer"


class Rows(NamedTuple):
    columns: Mapping[str, np.ndarray]  # the parameters, then the outputs
    places: np.ndarray  # each point's status, as a place in `statuses`
    statuses: Sequence[str]


def encode_points(points: range, rows: Rows) -> Content:
    """Random digits do not compress, so no time is spent on trying."""
    import pyarrow
    from pyarrow import parquet

    status = pyarrow.DictionaryArray.from_arrays(
        rows.places.astype(np.int32, copy=False), list(rows.statuses)
    )
    numbers = np.arange(points.start, points.stop, dtype=np.int64)
    table = pyarrow.table({"point": numbers, **rows.columns, "status": status})
    # A missing result is NaN. Columns that may not hold nulls are written twice as fast.
    schema = pyarrow.schema([field.with_nullable(False) for field in table.schema])
    # Far more than is needed, which costs nothing. A buffer that grows is copied many times.
    space = pyarrow.allocate_buffer(2 * table.nbytes + 2**16 * table.num_columns)
    sink = pyarrow.FixedSizeBufferWriter(space)
    parquet.write_table(
        pyarrow.table(table.columns, schema=schema),
        sink,
        compression="none",
        use_dictionary=["status"],
        column_encoding={"point": "DELTA_BINARY_PACKED"},
        write_statistics=["point"],
        write_batch_size=2**15,
    )
    return space.slice(0, sink.tell())


def decode_points(content: Content) -> Rows:
    import pyarrow
    from pyarrow import parquet

    table = parquet.ParquetFile(pyarrow.BufferReader(content)).read()
    names = [name for name in table.column_names if name not in ("point", "status")]
    status = table["status"].combine_chunks()
    columns = {name: table[name].to_numpy() for name in names}
    return Rows(columns, status.indices.to_numpy(), status.dictionary.to_pylist())


def encode_arrays(arrays: Mapping[str, Any]) -> Content:
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def decode_arrays(content: Content) -> dict[str, np.ndarray]:
    """Numbers and text only: an array of objects could run code."""
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            return dict(arrays)
    except ValueError as error:
        raise InputError(f"A saved summary is not as a sweep writes it ({error}).") from None
