"""The job's options, and its three steps."""

from wasting.jobs import options
from wasting.jobs.declare import JobGroup, job, record_of
from wasting.jobs.markov.options import File
from wasting.report.result import Result


@job(JobGroup.MODELS, simulates=True)
def markov_calibrate(
    file: File,
    *,
    draws: options.Draws = 2000,
    draws_for: options.DrawsFor = "totals",
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = options.DEFAULT_LEVEL,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """Estimate the incidence factor k from two surveys and a programme's records.

    k is the number of new cases in a year for each untreated case at the start. A Markov model
    moves children between states of health each month. This job finds the values of k for moderate
    and severe acute malnutrition (MAM and SAM) with which the model matches the later survey.

    The main table has the columns condition, k, duration_months, caseload, caseload_at_default_k,
    lower and upper (the limits of k), status and k_to_plan. The table `implied` has the treatment
    coverage, and the share of MAM that becomes SAM.

    To plan admissions, use k_to_plan and not k. It gives the model's admissions when it is used
    with the prevalence and coverage in the table `to_plan`.
    """
    from wasting.jobs.markov.calibrate.describe import describe_calibration
    from wasting.jobs.markov.calibrate.estimate import CalibrationSettings, estimate_calibration
    from wasting.jobs.markov.read import read_scenario

    settings = record_of(CalibrationSettings, locals())
    scenario = read_scenario(file, calibrating=True)
    scenario.check_table_of_draws(draws, draws_for)
    return describe_calibration(scenario, estimate_calibration(scenario, settings))
