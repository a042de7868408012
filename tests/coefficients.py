"""Derives the approximation constants in `wasting.kernels.special`, in 80-digit arithmetic."""

import mpmath as mp


def _erfcx(x):
    return mp.exp(x * x) * mp.erfc(x)


def _chebyshev_points(count):
    return [mp.cos(mp.pi * (2 * i + 1) / (2 * count)) for i in range(count)]


def _interpolate(function, points):
    powers = mp.matrix([[x**j for j in range(len(points))] for x in points])
    return [float(c) for c in mp.lu_solve(powers, mp.matrix([function(x) for x in points]))]


@mp.workdps(80)
def erfcx_polynomial():
    def scaled(t):
        x = 4 * (1 + t) / (1 - t)
        return (x + 4) * _erfcx(x)

    return _interpolate(scaled, _chebyshev_points(24))


@mp.workdps(80)
def erfcx_rational(degree=7):
    """Least squares in the relative error, by Sanathanan-Koerner reweighting."""
    xs = [4 * (1 + t) / (1 - t) for t in _chebyshev_points(60)]
    ys = [_erfcx(x) for x in xs]
    scales = [(x + 2) ** (degree + 1) for x in xs]
    for _ in range(4):
        rows = [
            [x**j / (y * s) for j in range(1, degree + 1)]
            + [-(x**j) / s for j in range(1, degree + 2)]
            for x, y, s in zip(xs, ys, scales, strict=True)
        ]
        target = [(1 - 1 / y) / s for y, s in zip(ys, scales, strict=True)]
        solution = list(mp.lu_solve(mp.matrix(rows), mp.matrix(target)))
        top, bottom = [1, *solution[:degree]], [1, *solution[degree:]]
        scales = [sum(c * x**j for j, c in enumerate(bottom)) for x in xs]
    return [float(c) for c in top], [float(c) for c in bottom]


@mp.workdps(80)
def log_polynomial():
    low, high = mp.sqrt(0.5) - 1, mp.sqrt(2) - 1
    points = [low + (high - low) * (t + 1) / 2 for t in _chebyshev_points(18)]
    return _interpolate(lambda x: mp.log1p(x) / x, points)
