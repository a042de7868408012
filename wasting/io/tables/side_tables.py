"""Tables beside a job's main one, which its options for columns and sheets do not reach."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

from wasting.errors import InputError, NeedsReadingOption
from wasting.messages import ColumnMention, OptionMention, joined, mentions

# For a table that takes no reading option at all.
EVERY_OPTION = ("sheet", "decimal", "encoding")


@contextmanager
def side_table(
    unused: Collection[str] = ("sheet",),
    *,
    lead: str = "",
    remedy: str = "Change this in the file itself.",
) -> Iterator[None]:
    """A refusal offers `remedy`, and no option for a column or among the `unused`."""

    def works(offered: str) -> bool:
        return not any(
            isinstance(x, ColumnMention) or (isinstance(x, OptionMention) and x.name in unused)
            for x in mentions(offered)
        )

    try:
        yield
    except NeedsReadingOption as error:
        cause = joined(" ", [lead, error.finding])
        raise InputError(cause, *filter(works, error.remedies), remedy, file=error.file) from error
