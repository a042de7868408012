"""Batch estimation for child acute malnutrition.

The names here are the public interface; everything in the subpackages is private. Importing the
package does not import JAX or change any global setting.
"""

from wasting._version import __version__
from wasting.errors import InputError
from wasting.jobs.bench import bench
from wasting.jobs.caseload import caseload
from wasting.jobs.demo import demo
from wasting.jobs.devices import devices
from wasting.jobs.diagnose import diagnose
from wasting.jobs.duration import duration
from wasting.jobs.episodes import episodes
from wasting.jobs.example import example

# This name hides the subpackage `fit` as an attribute. `from wasting.fit import ...` still works.
from wasting.jobs.fit import fit
from wasting.jobs.k_factor import k_factor
from wasting.jobs.markov_calibrate import markov_calibrate
from wasting.jobs.markov_project import markov_project
from wasting.jobs.markov_rates import markov_rates
from wasting.jobs.markov_sensitivity import markov_sensitivity
from wasting.jobs.plan import plan
from wasting.jobs.pool import pool
from wasting.jobs.predict import predict
from wasting.jobs.prevalence import prevalence
from wasting.jobs.ratio import ratio
from wasting.jobs.risk import risk
from wasting.jobs.simulate import simulate
from wasting.jobs.sweep import sweep
from wasting.jobs.treatment import treatment
from wasting.jobs.validate import validate
from wasting.report.result import Result
from wasting.report.stored import load_result

__all__ = [
    "InputError",
    "Result",
    "__version__",
    "bench",
    "caseload",
    "demo",
    "devices",
    "diagnose",
    "duration",
    "episodes",
    "example",
    "fit",
    "k_factor",
    "load_result",
    "markov_calibrate",
    "markov_project",
    "markov_rates",
    "markov_sensitivity",
    "plan",
    "pool",
    "predict",
    "prevalence",
    "ratio",
    "risk",
    "simulate",
    "sweep",
    "treatment",
    "validate",
]
