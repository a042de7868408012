"""The MIG fit in NumPy and SciPy: L-BFGS-B on whitened columns, then clustered errors."""

import numpy as np
from scipy import linalg, optimize, special

LOG_ROOT_2PI = 0.5 * np.log(2 * np.pi)


def _whiten(columns):
    to_terms = np.linalg.inv(np.linalg.cholesky(columns.T @ columns / len(columns))).T
    return np.asfortranarray(columns @ to_terms), to_terms


class Likelihood:
    """Rows are sorted with the deaths first, so that each formula sees only its own rows."""

    def __init__(self, start, drift, time, died):
        self.order = np.argsort(~died, kind="stable")
        self.start, to_start = _whiten(start[self.order])
        self.drift, to_drift = _whiten(drift[self.order])
        self.to_terms = linalg.block_diag(to_start, to_drift, 1.0)
        self.time, self.deaths = time[self.order], int(died.sum())

    def indexes(self, theta):
        split = self.start.shape[1]
        return (
            self.start @ theta[:split],
            self.drift @ theta[split:-1],
            np.full(len(self.time), theta[-1]),
        )

    def rows(self, c, mu, log_tau2, *, slopes):
        """Each row's log-likelihood and, if asked, its derivatives in c, μ and log τ²."""
        t, dead, alive = self.time, slice(self.deaths), slice(self.deaths, None)
        c, tau2 = np.maximum(c, 1e-6), np.exp(log_tau2[0])
        v = (tau2 * t + 1) * t
        sd = np.sqrt(v)
        z = (c - mu * t) / sd
        died = np.log(c[dead] / (t[dead] * sd[dead])) - 0.5 * z[dead] ** 2 - LOG_ROOT_2PI
        cs, ms, ts, zs, ss = c[alive], mu[alive], t[alive], z[alive], sd[alive]
        total = 2 * cs * (1 + tau2 * ts) / ss
        reflected = np.exp(np.minimum(2 * cs * (cs * tau2 + ms), 600)) * special.ndtr(zs - total)
        survival = np.maximum(special.ndtr(zs) - reflected, 1e-300)
        values = np.r_[died, np.log(survival)]
        if not slopes:
            return values
        p, q = (
            np.exp(-0.5 * zs * zs - LOG_ROOT_2PI) * total / survival,
            2 * cs * reflected / survival,
        )
        zd, td = z[dead], t[dead]
        return values, (
            np.r_[1 / c[dead] - zd / sd[dead], (p - q * (2 * cs * tau2 + ms)) / cs],
            np.r_[zd * td / sd[dead], -q],
            tau2
            * np.r_[(zd * zd - 1) * td * td / (2 * v[dead]), p * ts * ts / (2 * v[alive]) - q * cs],
        )

    def loss(self, theta):
        return -self.rows(*self.indexes(theta), slopes=False).sum() / self.deaths

    def loss_and_gradient(self, theta):
        values, (c, mu, tau) = self.rows(*self.indexes(theta), slopes=True)
        return -values.sum() / self.deaths, -np.r_[
            c @ self.start, mu @ self.drift, tau.sum()
        ] / self.deaths

    def slopes(self, indexes, *, analytic):
        if analytic:
            return np.array(self.rows(*indexes, slopes=True)[1])
        return _differences(lambda x: self.rows(*x, slopes=False), indexes, 1e-5)


def _differences(function, indexes, step):
    def moved(k, by):
        return function([x + by if j == k else x for j, x in enumerate(indexes)])

    return np.array([(moved(k, step) - moved(k, -step)) / (2 * step) for k in range(3)])


def fit_mig(start, drift, time, died, cluster, *, analytic):
    """Estimates and clustered errors. The Hessian needs differences in three indexes only."""
    model = Likelihood(start, drift, time, died)
    guess = np.r_[1.5 * model.start.mean(axis=0), -2 * model.drift.mean(axis=0), 0.0]
    theta = optimize.minimize(
        model.loss_and_gradient if analytic else model.loss,
        guess,
        jac=analytic or None,
        method="L-BFGS-B",
        options={"ftol": 1e-13, "gtol": 1e-6, "maxcor": 30, "maxfun": 10**6},
    ).x
    indexes, designs = model.indexes(theta), (model.start, model.drift, np.ones((len(time), 1)))
    first = model.slopes(indexes, analytic=analytic)
    second = _differences(lambda x: model.slopes(x, analytic=analytic), indexes, 1e-4)
    hessian = np.block(
        [[(a.T * second[j, k]) @ b for k, b in enumerate(designs)] for j, a in enumerate(designs)]
    )
    codes = cluster[model.order]
    scores = np.array(
        [np.bincount(codes, x * s) for X, s in zip(designs, first, strict=True) for x in X.T]
    )
    half = model.to_terms @ np.linalg.solve(hessian, scores)
    clusters, rows = scores.shape[1], len(time)
    factor = clusters / (clusters - 1) * (rows - 1) / (rows - len(theta))
    return model.to_terms @ theta, np.sqrt(factor * (half**2).sum(axis=1))
