"""The cluster of each child in a cohort."""

from collections.abc import Callable

import pandas as pd

from wasting.counts import counted
from wasting.io.tables.groups import numbered
from wasting.io.tables.table import Table
from wasting.messages import column_option


def set_clusters(table: Table, note: Callable[[pd.Series, str], None]) -> None:
    """Makes `cluster` a number that is the same in all of a child's rows.

    One id in two clusters is taken as two children. To split a child who moved loses little, while
    to join two children would make WHZ seem to jump. `note` lists rows as having a problem.
    """
    frame = table.frame
    stated = numbered(frame, ["cluster"]).where(frame["cluster"].notna())
    each = stated.groupby(frame["person"])
    least, most = each.transform("min"), each.transform("max")
    note(least.isna(), "no cluster: the child counts as a cluster of its own")
    cluster = stated.fillna(least.where(least == most)).mask(least.isna(), -1 - frame["person"])
    table.frame = frame.assign(cluster=cluster)
    if (in_several := least < most).any():
        table.notices.append(
            f"{table.name}: {counted(frame['person'][in_several].nunique(), 'id', 'are')} in more "
            "than one cluster. One id in two clusters is taken as two children. If "
            f"{table.origins['cluster'].header} changes from visit to visit, give "
            + column_option("cluster", "")
            + "."
        )
        table.reject(cluster.isna(), "cluster is missing, and the id is in several")
        table.frame = table.frame.assign(person=numbered(table.frame, ["person", "cluster"]))
