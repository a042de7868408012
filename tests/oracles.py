"""The paper's formulas as printed, in mpmath and SciPy. They share no code with the package."""

import mpmath as mp
import numpy as np
import pandas as pd
from scipy import special

# Rows of (t, c, mu, tau2).
# Ordinary values, far tails, τ = 0, and the seams a = 0 and b = 0 between branches.
SEAMS = [
    (12, 1.82, -0.86, 0.32),
    (0.3, 2.5, -3, 1.8),
    (2, 1, 0.5, 0),
    (2, 1, -0.5, 0),
    (2, 1, -1.5, 0.5),
    (0.01, 8, -1, 0.1),
    (300, 0.5, 4, 0),
    (300, 3, -9, 0.001),
    (5, 1e-3, 0.2, 0.3),
    (4, 20, -2, 30),
]


def _phi(x):
    return mp.erfc(-x / mp.sqrt(2)) / 2


def mp_mig(name, t, c, mu, tau2):
    """One of log_cdf, log_survival, log_density and log_hazard, at the working precision."""
    t, c, mu, tau2 = map(mp.mpf, (t, c, mu, tau2))
    sd = mp.sqrt(tau2 * t * t + t)
    reflected = mp.exp(2 * c * (c * tau2 + mu)) * _phi(-(mu * t + c + 2 * c * tau2 * t) / sd)
    if name == "log_cdf":
        return mp.log(_phi((mu * t - c) / sd) + reflected)
    log_survival = mp.log(_phi((c - mu * t) / sd) - reflected)
    log_density = mp.log(c / t * mp.npdf(c - mu * t, 0, sd))
    return {
        "log_survival": log_survival,
        "log_density": log_density,
        "log_hazard": log_density - log_survival,
    }[name]


def scipy_log_cdf(t, c, mu, tau2):
    sd = np.sqrt(tau2 * t * t + t)
    reflected = 2 * c * (c * tau2 + mu) + special.log_ndtr(-(mu * t + c + 2 * c * tau2 * t) / sd)
    return np.where(c > 0, np.logaddexp(special.log_ndtr((mu * t - c) / sd), reflected), 0.0)


def log_risk(beta, z, age, female, t=12.0):
    """[draw, child] under a model of the paper's form: 9 coefficients for MIG, 5 for probit."""
    beta = np.reshape(beta, (len(beta), -1)).T
    design = np.array(np.broadcast_arrays(1.0, z, np.square(z), age, female), float)
    if beta.shape[1] == 5:
        return special.log_ndtr(beta @ design)
    return scipy_log_cdf(t, beta[:, :3] @ design[:3], beta[:, 3:8] @ design, np.exp(beta[:, 8:]))


def survey(count, seed=0, mean=-1.0, sd=1.3):
    """Synthetic children, all of them within the WHO flags."""
    random = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "whz": random.normal(mean, sd, count).clip(-4.99, 4.99).round(2),
            "age_months": random.integers(6, 60, count),
            "sex": random.integers(1, 3, count),
            "sample_weight": random.uniform(0.2, 3, count).round(6),
            "cluster": random.integers(1, 21, count),
        }
    )
