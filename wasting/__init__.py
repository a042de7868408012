"""Batch estimation for child acute malnutrition.

The names here are the public interface; everything in the subpackages is private. Importing the
package does not import JAX or change any global setting.
"""

from wasting._version import __version__
from wasting.errors import InputError
from wasting.jobs.devices import devices
from wasting.jobs.example import example
from wasting.jobs.pool import pool
from wasting.jobs.ratio import ratio
from wasting.jobs.risk import risk
from wasting.report.result import Result
from wasting.report.stored import load_result

__all__ = [
    "InputError",
    "Result",
    "__version__",
    "devices",
    "example",
    "load_result",
    "pool",
    "ratio",
    "risk",
]
