"""The likelihood of `trajectories` in NumPy, and its fit in SciPy. No code is the package's.

All children are filtered at once, a visit at a time. They are sorted by their number of visits, so
no step works on padding. The gradient is written out by hand.
"""

import numpy as np
from scipy import optimize
from scipy.special import expit

CENTRE = np.log([0.7, 0.5, 6, 0.15, 0.1 / 0.9, 0.5])  # of the penalty


class NumpyModel:
    def __init__(self, child: np.ndarray, age: np.ndarray, whz: np.ndarray, knots: np.ndarray):
        """The rows are in order of child and age, and children count from 0."""
        counts = np.bincount(child)
        order = np.argsort(-counts, kind="stable")
        firsts = (np.cumsum(counts) - counts)[order]
        self.rows = [firsts[: (counts > visit).sum()] + visit for visit in range(counts.max())]
        gap = np.diff(age, prepend=0.0)
        basis = np.array([np.interp(age, knots, unit) for unit in np.eye(len(knots))])
        self.steps = [(gap[x] * (n > 0), basis[:, x], whz[x]) for n, x in enumerate(self.rows)]
        self.children = len(counts)
        differences = np.diff(np.eye(6 + len(knots))[6:], axis=0)
        self.penalty = differences.T @ differences + np.diag([0.25] * 6 + [0] * len(knots))
        self.centre = np.r_[CENTRE, np.zeros(len(knots))]

    def forward(self, theta: np.ndarray, tape: list | None = None) -> float:
        """The log-likelihood. A `tape` gets what each step worked out."""
        level, swing, error, further = np.exp(2 * theta[[0, 1, 3, 5]])
        rate, share, total = np.exp(-theta[2]), expit(theta[4]), 0.0
        a, b, p, c, s = (np.full(self.children, x) for x in (0.0, 0.0, level, 0.0, swing))
        for gap, basis, whz in self.steps:
            a, old_b, p, old_c, old_s = (x[: len(gap)] for x in (a, b, p, c, s))
            kept = np.exp(-rate * gap)
            b, c, s = kept * old_b, kept * old_c, swing + kept * kept * (old_s - swing)
            g, h = p + c, c + s
            narrow = 1 / (g + h + error)
            wide = 1 / (g + h + (error + further))
            v = whz - theta[6:] @ basis - a - b
            square, apart = v * v, narrow - wide
            first = (1 - share) * np.sqrt(narrow) * np.exp(-0.5 * square * narrow)
            density = first + share * np.sqrt(wide) * np.exp(-0.5 * square * wide)
            w = first / density
            m = wide + w * apart
            both = w * (1 - w)
            shrink = m - both * square * apart * apart
            total += np.log(density).sum()
            if tape is not None:
                step = kept, old_b, old_c, old_s, g, h, narrow, wide, v, w, m, both, shrink
                tape.append(step)
            move = v * m
            a, b = a + g * move, b + h * move
            p, c, s = p - g * g * shrink, c - g * h * shrink, s - h * h * shrink
        return total - sum(map(len, self.rows)) * np.log(2 * np.pi) / 2

    def with_scores(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """Also each child's gradient, as [parameter, child], by going back through the steps."""
        tape: list = []
        value = self.forward(theta, tape)
        level, swing, error, further = np.exp(2 * theta[[0, 1, 3, 5]])
        rate, share = np.exp(-theta[2]), expit(theta[4])
        state, scores = np.zeros((5, self.children)), np.zeros((len(theta), self.children))
        for (gap, basis, _), step in zip(self.steps[::-1], tape[::-1], strict=True):
            kept, old_b, old_c, old_s, g, h, narrow, wide, v, w, m, both, shrink = step
            (a, b, p, c, s), own = state[:, : len(gap)], scores[:, : len(gap)]
            square, apart, move = v * v, narrow - wide, v * m
            of_move, of_shrink = a * g + b * h, -(g * (p * g + c * h) + s * h * h)
            of_g = a * move - shrink * (2 * p * g + c * h)
            of_h = b * move - shrink * (2 * s * h + c * g)
            of_m, spread = of_move * v + of_shrink, of_shrink * apart
            odds = both * apart * (of_m - spread * square * (1 - 2 * w))
            first, second = w + odds, 1 - w - odds  # of the logs of the two branches
            spread *= 2 * both
            of_v = of_move * m - v * (spread * apart + first * narrow + second * wide)
            of_apart = of_m * w - spread * square
            of_narrow = narrow * (narrow * (0.5 * first * square - of_apart) - 0.5 * first)
            of_wide = wide * (wide * (0.5 * second * square + of_apart - of_m) - 0.5 * second)
            of_variance = of_narrow + of_wide
            own[3] += of_variance
            own[4] += second - share
            own[5] += of_wide
            own[6:] -= basis * of_v
            of_g += of_variance
            of_h += of_variance
            a -= of_v
            b -= of_v
            p += of_g
            c += of_g + of_h
            s += of_h
            own[2] += gap * kept * (b * old_b + c * old_c + 2 * s * kept * (old_s - swing))
            own[1] += s
            b *= kept
            c *= kept
            s *= kept * kept
            own[1] -= s
        scores[0], scores[1] = state[2], scores[1] + state[4]
        scores[:6] *= np.array([2 * level, 2 * swing, rate, 2 * error, 1, 2 * further])[:, None]
        return value, scores

    def forecasts(self, theta: np.ndarray) -> np.ndarray:
        """By row: WHZ less its forecast from the child's earlier visits, and the two SDs."""
        tape: list = []
        self.forward(theta, tape)
        found = np.empty((3, sum(map(len, self.rows))))
        for rows, step in zip(self.rows, tape, strict=True):
            found[:, rows] = step[8], step[6] ** -0.5, step[7] ** -0.5
        return found

    def _loss(self, theta: np.ndarray) -> float:
        return (theta - self.centre) @ self.penalty @ (theta - self.centre) / 2 - self.forward(
            theta
        )

    def _loss_and_gradient(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        (value, scores), pull = self.with_scores(theta), self.penalty @ (theta - self.centre)
        return pull @ (theta - self.centre) / 2 - value, pull - scores.sum(axis=1)

    def fit_by_differences(self, start: np.ndarray) -> np.ndarray:
        """As most scripts do it, with no gradient. It gives no covariance."""
        options = {"ftol": 1e-13, "maxcor": 30}
        return optimize.minimize(self._loss, start, method="L-BFGS-B", options=options).x

    def fit_with_gradient(self, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The maximum and its sandwich covariance. The search is in standard errors."""
        scores = self.with_scores(start)[1]
        scale = np.linalg.cholesky(np.linalg.inv(scores @ scores.T + self.penalty))

        def scaled(point: np.ndarray) -> tuple[float, np.ndarray]:
            loss, gradient = self._loss_and_gradient(start + scale @ point)
            return loss, gradient @ scale

        options = {"ftol": 0, "gtol": 1e-4, "maxcor": 30}
        found = optimize.minimize(scaled, 0 * start, jac=True, method="L-BFGS-B", options=options)
        theta = start + scale @ found.x
        hessian = optimize.approx_fprime(theta, lambda x: self._loss_and_gradient(x)[1], 5e-8)
        bread, scores = np.linalg.inv(hessian), self.with_scores(theta)[1]
        return theta, bread @ (self.children * np.cov(scores) + self.penalty) @ bread
