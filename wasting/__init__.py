"""Batch estimation for child acute malnutrition.

The names here and in `wasting.models` are the public interface; the other subpackages are private.
Importing the package does not import JAX or pandas, or change any global setting.
"""

import importlib
from typing import TYPE_CHECKING

# Python makes a subpackage an attribute when it is first imported. This one has to come before the
# job of the same name, which hides it. `from wasting.fit import ...` still works.
import wasting.fit as _subpackage  # noqa: F401
from wasting._version import __version__
from wasting.errors import InputError
from wasting.jobs.decisions.decide.job import decide
from wasting.jobs.incidence.duration.job import duration
from wasting.jobs.incidence.k_factor.job import k_factor
from wasting.jobs.incidence.trajectories.job import trajectories
from wasting.jobs.markov.calibrate.job import markov_calibrate
from wasting.jobs.markov.project.job import markov_project
from wasting.jobs.markov.rates.job import markov_rates
from wasting.jobs.markov.sensitivity.job import markov_sensitivity
from wasting.jobs.mortality.diagnose.job import diagnose
from wasting.jobs.mortality.episodes.job import episodes
from wasting.jobs.mortality.fit.job import fit
from wasting.jobs.mortality.pool.job import pool
from wasting.jobs.mortality.predict.job import predict
from wasting.jobs.mortality.ratio.job import ratio
from wasting.jobs.mortality.simulate.job import simulate
from wasting.jobs.planning.caseload.job import caseload
from wasting.jobs.planning.forecast.job import forecast
from wasting.jobs.planning.order.job import order
from wasting.jobs.planning.plan.job import plan
from wasting.jobs.surveys.prevalence.job import prevalence
from wasting.jobs.surveys.risk.job import risk
from wasting.jobs.sweeps.job import sweep
from wasting.jobs.tools.bench import bench
from wasting.jobs.tools.demo import demo
from wasting.jobs.tools.devices import devices
from wasting.jobs.tools.example import example
from wasting.jobs.tools.validate.job import validate
from wasting.jobs.treatment.job import treatment
from wasting.report.result import Result, load_result

__all__ = [
    "InputError",
    "Result",
    "__version__",
    "bench",
    "caseload",
    "decide",
    "demo",
    "devices",
    "diagnose",
    "duration",
    "episodes",
    "example",
    "fit",
    "forecast",
    "k_factor",
    "load_result",
    "markov_calibrate",
    "markov_project",
    "markov_rates",
    "markov_sensitivity",
    "order",
    "plan",
    "pool",
    "predict",
    "prevalence",
    "ratio",
    "risk",
    "simulate",
    "sweep",
    "trajectories",
    "treatment",
    "validate",
]

if TYPE_CHECKING:
    from wasting import models as models
else:

    def __getattr__(name: str) -> object:
        """`wasting.models` imports JAX, so it is imported only when it is used."""
        if name != "models":
            raise AttributeError(f"module 'wasting' has no attribute {name!r}")
        return importlib.import_module("wasting.models")
