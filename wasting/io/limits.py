"""Limits on input, far above real use. Past one, reading stops at once."""

from wasting.errors import InputError

MAX_BYTES = 4 * 2**30  # of a file, and of what an archive or workbook unpacks to
MAX_ROWS = 20_000_000
MAX_SHEET_CELLS = 100_000_000
HEADER_SEARCH_ROWS = 100


def check(name: str, amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        raise InputError(
            f"{name} has more than {limit:,} {unit}, which is the limit.",
            "Split it, or keep only the rows and columns needed.",
            file=name,
        )
