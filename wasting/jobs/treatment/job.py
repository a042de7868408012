"""The job's options, and its three steps."""

from collections.abc import Mapping, Sequence
from typing import Annotated

from wasting.jobs import kinds, options
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.report.result import Result


@job(JobGroup.MODELS, simulates=True)
def treatment(
    file: Annotated[
        kinds.TomlLike | kinds.TableLike | Sequence[kinds.TomlLike | kinds.TableLike],
        Option(
            "The model's rates: a file in TOML format, tables in IHME's layout, or both. The "
            "example named treatment is one to start from.",
            kinds.TomlAndTableFiles(),
            "FILE",
            several=True,
            files=True,
        ),
    ],
    *,
    method: Annotated[
        str | None,
        options.one_of(
            "How the model is solved: exactly for a whole cohort (cohort), or by simulating each "
            "child (individual). The default is cohort.",
            "cohort",
            "individual",
        ),
    ] = None,
    children: Annotated[
        int | None,
        Option(
            "How many children to simulate one by one, shared among all the draws. Giving this "
            "chooses the method individual, whose default is 1,000,000.",
            kinds.Number(1, 10**9, whole=True),
            "N",
        ),
    ] = None,
    verify: Annotated[
        bool,
        Option(
            "Simulate children one by one, and check that what happens to them follows the "
            "model's rules.",
            kinds.Switch(),
        ),
    ] = False,
    scenarios: Annotated[
        Sequence[str],
        Option(
            "The scenarios to run, in place of those in the file. Join the kinds of care in one "
            "scenario with +, and give any coverage after =, as in "
            "uncomplicated_sam=0.8+targeted_mam. Care that a scenario does not name has no "
            "coverage.",
            kinds.NAMES,
            "NAME[,NAME]",
            repeat=True,
        ),
    ] = (),
    reference: Annotated[
        str,
        Option(
            "The scenario that the others are compared with. To compare with no treatment, give "
            "zero_coverage.",
            kinds.Text(),
            "NAME",
        ),
    ] = "baseline",
    value: Annotated[
        Mapping[str, float] | None,
        Option(
            "Sets one parameter for all children, in place of any value in the files, as in "
            "tx_rem_rate_mam=5.",
            kinds.Named(kinds.Number(0, 1e9), "NAME=NUMBER"),
            "NAME=NUMBER",
            repeat=True,
        ),
    ] = None,
    sam_rates: Annotated[
        str | None,
        options.one_of(
            "Whether the two rates of recovery from severe acute malnutrition are averages over "
            "treated and untreated children (population), or the rates of one treated and one "
            "untreated child (child). The default is what the TOML file says, or population for "
            "rates in tables.",
            "population",
            "child",
        ),
    ] = None,
    draws: Annotated[
        int | None,
        Option(
            "How many draws of the uncertain parameters to use. If the files list their own "
            "draws, the first ones are used.",
            kinds.Number(1, 100_000, whole=True),
            "N",
        ),
    ] = None,
    draw: Annotated[
        Sequence[str],
        Option(
            "Use only the draws with these names, such as draw_0.",
            kinds.NAMES,
            "NAME[,NAME]",
            repeat=True,
        ),
    ] = (),
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = options.DEFAULT_LEVEL,
    device: options.Device = "auto",
    precision: options.Precision = "float64",
    quiet: options.Quiet = False,
) -> Result:
    """Compare deaths, cases and admissions under different treatment scenarios.

    This is the model of wasting by the Institute for Health Metrics and Evaluation (IHME). It
    follows children as they move between states, which include moderate and severe acute
    malnutrition (MAM and SAM).

    The main table has the columns scenario, measure, estimate, lower, upper, mc_se and base_case,
    for 100,000 children. mc_se is the standard error that comes from simulating a limited number of
    children. base_case is the result with every parameter at its central value.

    With --verify, the table has each check's expected and observed value, and the exit code is 1 if
    any check fails.
    """
    from wasting.jobs.treatment.describe import describe_treatment
    from wasting.jobs.treatment.estimate import estimate_treatment
    from wasting.jobs.treatment.read import Overrides, read_treatment
    from wasting.jobs.treatment.settings import TreatmentSettings

    settings = record_of(TreatmentSettings, locals())
    overrides = record_of(Overrides, locals())
    inputs = read_treatment(kinds.TomlAndTableFiles().parse(file), overrides)
    estimate = estimate_treatment(inputs, settings)
    return describe_treatment(inputs, estimate)
