"""Design-based variance for stratified cluster samples, by linearisation."""

import numpy as np


class SampleDesign:
    """Clusters drawn with replacement within strata, as in DHS's and Stata's estimators.

    A stratum with one cluster is centred on the mean of all clusters, which errs wide.
    """

    def __init__(self, cluster: np.ndarray, stratum: np.ndarray) -> None:
        """Both are whole-number codes, one a row. Cluster codes may recur across strata."""
        pairs = stratum.astype(np.int64) * (int(cluster.max()) + 1) + cluster
        _, first, self._cluster = np.unique(pairs, return_index=True, return_inverse=True)
        _, self._stratum, self._sizes = np.unique(
            stratum[first], return_inverse=True, return_counts=True
        )
        self.clusters = len(first)
        self.lone_strata = int((self._sizes == 1).sum())

    def cluster_totals(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Sum `values`, which belong to `rows`, by cluster. Other rows count as zero."""
        return np.bincount(self._cluster[rows], values, self.clusters)

    def variance(self, totals: np.ndarray) -> float:
        """The variance of an estimate whose influence sums to `totals` in the clusters."""
        sizes = self._sizes[self._stratum]
        means = np.bincount(self._stratum, totals)[self._stratum] / sizes
        centres = np.where(sizes > 1, means, totals.mean())
        return float(np.sum(sizes / np.maximum(sizes - 1, 1) * (totals - centres) ** 2))
