"""The job's options, and its three steps."""

from wasting.jobs import options
from wasting.jobs.declare import JobGroup, job
from wasting.jobs.markov.options import File
from wasting.report.result import Result


@job(JobGroup.MODELS)
def markov_calibrate(
    file: File,
    *,
    draws: options.Draws = 2000,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = 0.95,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """k for MAM and SAM, from two surveys and a programme's records.

    Gives condition, k, duration_months, caseload, caseload_at_default_k, lower and upper (of k),
    status and k_to_plan. The table `implied` has coverage and the share of MAM that becomes SAM.
    `to_plan` has the prevalence and coverage with which k_to_plan gives the model's admissions.
    """
    from wasting.jobs.markov.calibrate.describe import describe_calibration
    from wasting.jobs.markov.calibrate.estimate import CalibrationSettings, estimate_calibration
    from wasting.jobs.markov.read import read_scenario

    settings = CalibrationSettings(draws, seed, level, device, precision, quiet)
    scenario = read_scenario(file, calibrating=True)
    return describe_calibration(scenario, estimate_calibration(scenario, settings))
