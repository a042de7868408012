"""The cluster of each child in a cohort."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wasting.io.tables.groups import numbered
from wasting.io.tables.table import Table
from wasting.messages import column_option

MOST_MOVING = 0.2  # of the ids. If more are in several clusters, each cluster has its own ids


def set_clusters(table: Table, note: Callable[[pd.Series, str], None]) -> None:
    """Makes `cluster` a number that is the same in all of a child's rows.

    `note` lists some rows as having a problem.
    """
    frame = table.frame
    stated = numbered(frame, ["cluster"]).where(frame["cluster"].notna())
    each = stated.groupby(frame["person"])
    in_several = each.min() < each.max()
    if in_several.mean() > MOST_MOVING:
        table.notices.append(
            f"{table.name}: {in_several.mean():.0%} of the children's ids are in more than one "
            f"cluster, so one id in two clusters is taken as two children. If "
            f"{table.origins['cluster'].header} changes from visit to visit, give "
            + column_option("cluster", "")
            + "."
        )
        table.frame = frame.assign(person=numbered(frame, ["person", "cluster"]))
        table.check("cluster")
        table.raise_faults()
        table.frame = table.frame.assign(cluster=stated)
        return
    first = each.transform("first")
    note(stated.notna() & (stated != first), "the child's cluster changes: the first is used")
    note(first.isna(), "no cluster: the child counts as a cluster of its own")
    table.frame = frame.assign(cluster=np.where(first.isna(), -1 - frame["person"], first))
