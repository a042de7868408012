"""The job's options, and its three steps."""

from collections.abc import Sequence
from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.jobs.markov.options import File
from wasting.report.result import Result

METHODS = ("one-way", "two-way", "draws", "sobol")


@job(JobGroup.MODELS, simulates=True)
def markov_sensitivity(
    file: File,
    *,
    method: Annotated[
        str,
        options.one_of(
            "How to vary the inputs: one at a time (one-way), two together on a grid (two-way), "
            "all together at random (draws), or at random so as to find each input's share of the "
            "variance (sobol).",
            *METHODS,
        ),
    ] = "one-way",
    parameters: Annotated[
        Sequence[str],
        Option(
            "The inputs to vary, such as sam->mam. In a terminal, put them in quotes. The default "
            "is every transition; but draws and sobol vary the inputs that have a distribution, "
            "if there are any.",
            kinds.NAMES,
            "NAME[,NAME]",
            repeat=True,
        ),
    ] = (),
    factors: Annotated[
        Sequence[float],
        Option(
            "The numbers that each input is multiplied by. For example, 0.5 halves it.",
            kinds.ListOf(kinds.Number(0, 100, hint="0.5 for 50%")),
            "X[,X]",
        ),
    ] = (0.5, 1.5),
    steps: Annotated[
        int,
        Option(
            "For the method two-way: how many values each input takes, from the smaller factor to "
            "the larger. It is used when you give two factors.",
            kinds.Number(2, 1000, whole=True),
            "N",
        ),
    ] = 21,
    area: Annotated[
        str | None, Option("The area to study, if the file has several.", kinds.Text(), "NAME")
    ] = None,
    draws: options.Draws = 4096,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = options.DEFAULT_LEVEL,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """Show how the Markov model's incidence factor k depends on its inputs.

    k is the number of new cases in a year for each untreated case at the start. This job changes
    the inputs of the model, and calibrates k again after each change.

    The method one-way gives the columns parameter, factor, condition, k, duration_months and
    status. The method two-way gives the same on a grid. The method draws gives the median and
    limits of k, and sobol gives each input's share of the variance of k.
    """
    from wasting.jobs.markov.sensitivity.describe import describe_sensitivity
    from wasting.jobs.markov.sensitivity.estimate import estimate_sensitivity
    from wasting.jobs.markov.sensitivity.read import SensitivitySettings, read_sensitivity

    settings = record_of(SensitivitySettings, locals())
    inputs = read_sensitivity(file, settings)
    return describe_sensitivity(inputs, estimate_sensitivity(inputs, settings))
