"""Writes the file that --save names."""

import json
import os

from wasting.fit.mortality.model import to_stored
from wasting.io.files.safe_files import atomic_write
from wasting.jobs.mortality.fit.estimate import FitEstimate
from wasting.jobs.mortality.fit.read import FitInputs


def save_models(inputs: FitInputs, estimate: FitEstimate) -> None:
    """Writes nothing without --save, or where no model could be fitted."""
    path, models = estimate.settings.save, estimate.usable_models
    if path is None or not models:
        return
    with atomic_write(os.fspath(path), inputs.files) as temporary:
        text = json.dumps(to_stored(models), indent=1, allow_nan=False)
        temporary.write_text(text + "\n", "utf-8")
