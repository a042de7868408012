"""The job's options, and its three steps."""

from collections.abc import Sequence
from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job
from wasting.jobs.markov.options import File
from wasting.report.result import Result

METHODS = ("one-way", "two-way", "draws", "sobol")


@job(JobGroup.MODELS)
def markov_sensitivity(
    file: File,
    *,
    method: Annotated[str, options.one_of("how to vary the inputs", *METHODS)] = "one-way",
    parameters: Annotated[
        Sequence[str],
        Option(
            "which to vary, in quotes, such as 'sam->mam'",
            kinds.NAMES,
            "NAME[,NAME]",
            repeat=True,
        ),
    ] = (),
    factors: Annotated[
        Sequence[float],
        Option(
            "multiples of each value",
            kinds.ListOf(kinds.Number(0, 100, hint="0.5 for 50%")),
            "X[,X]",
        ),
    ] = (0.5, 1.5),
    steps: Annotated[
        int,
        Option("points on each side of a two-way grid", kinds.Number(2, 1000, whole=True), "N"),
    ] = 21,
    area: Annotated[str | None, Option("which of the file's areas", kinds.Text(), "NAME")] = None,
    draws: options.Draws = 4096,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """How the calibrated k depends on the model's inputs.

    One-way gives parameter, factor, condition, k, duration_months and status, calibrating again at
    each point. Two-way gives a grid, draws the spread of k, and sobol each input's share of it.
    """
    from wasting.jobs.markov.sensitivity.describe import describe_sensitivity
    from wasting.jobs.markov.sensitivity.estimate import estimate_sensitivity
    from wasting.jobs.markov.sensitivity.read import SensitivitySettings, read_sensitivity

    settings = SensitivitySettings(
        draws, seed, level, device, precision, quiet, method, parameters, factors, steps, area
    )
    inputs = read_sensitivity(file, settings)
    return describe_sensitivity(inputs, estimate_sensitivity(inputs, settings))
