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

    def degrees(self, rows: np.ndarray) -> int:
        """Of the t distribution, for an estimate from these rows: their clusters less strata."""
        clusters = np.unique(self._cluster[rows])
        strata = np.unique(self._stratum[clusters])
        return len(clusters) - max(1, int((self._sizes[strata] > 1).sum()))

    def resampled(self, totals: np.ndarray, random: np.random.Generator, count: int) -> np.ndarray:
        """Sums of `totals` [cluster, quantity] in bootstrap replicates, as [replicate, quantity].

        A stratum of n clusters draws n − 1 (Rao and Wu 1988). Lone clusters form one stratum.
        """
        strata = np.where(self._sizes[self._stratum] > 1, self._stratum, -1)
        used = totals.any(axis=1)
        sums = np.zeros((count, totals.shape[1]))
        for stratum in np.unique(strata[used]):
            size = int((strata == stratum).sum())
            # Equal totals are one outcome, and their order is not the rows'.
            kinds, repeats = np.unique(totals[strata == stratum], axis=0, return_counts=True)
            if size == 1:
                sums += kinds[0]
                continue
            block = max(1, 2**21 // len(kinds))
            for part in np.split(sums, range(block, count, block)):
                drawn = random.multinomial(size - 1, repeats / size, len(part))
                part += drawn @ kinds * (size / (size - 1))
        return sums

    def cluster_totals(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Sum `values`, which belong to `rows`, by cluster. Other rows count as zero."""
        return np.bincount(self._cluster[rows], values, self.clusters)

    def variance(self, totals: np.ndarray) -> float:
        """The variance of an estimate whose influence sums to `totals` in the clusters."""
        sizes = self._sizes[self._stratum]
        means = np.bincount(self._stratum, totals)[self._stratum] / sizes
        centres = np.where(sizes > 1, means, totals.mean())
        return float(np.sum(sizes / np.maximum(sizes - 1, 1) * (totals - centres) ** 2))
