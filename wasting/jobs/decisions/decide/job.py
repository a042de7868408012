"""The job's options, and its three steps."""

from typing import Annotated, Unpack

from wasting.io.schema import ReadOptions
from wasting.jobs import kinds, options
from wasting.jobs.decisions.decide import options as own
from wasting.jobs.declare import JobGroup, Option, job, record_of
from wasting.report.result import Result


@job(JobGroup.DECISIONS)
def decide(
    draws: Annotated[
        kinds.TableLike | Result,
        Option(
            "Joint draws of each strategy's cost and effect: a table, a sweep's folder, or the "
            "draws of a plan, a treatment model or a Markov projection.",
            kinds.TableOrResult(),
            "DRAWS",
            files=True,
        ),
    ],
    *,
    threshold: own.Threshold = None,
    max_threshold: own.MaxThreshold = None,
    threshold_steps: own.ThresholdSteps = 200,
    strategies: own.Strategies = (),
    do_nothing: own.DoNothing = False,
    area: own.Area = None,
    unit_cost: own.UnitCost = None,
    fixed_cost: own.FixedCost = None,
    currency: own.Currency = None,
    life_expectancy: own.LifeExpectancy = None,
    discount_rate: own.DiscountRate = None,
    disability_weight: own.DisabilityWeight = None,
    parameters: own.Parameters = (),
    group: own.Group = None,
    survey: own.Survey = (),
    survey_sd: own.SurveySd = None,
    sample_sizes: own.SampleSizes = own.DEFAULT_SAMPLE_SIZES,
    design_effect: own.DesignEffect = 1,
    budget: own.Budget = None,
    budget_chance: own.BudgetChance = None,
    source: own.Sources = None,
    effect_table: own.EffectTable = None,
    parameter_table: own.ParameterTable = None,
    drop_incomplete: own.DropIncomplete = False,
    seed: options.Seed = options.DEFAULT_SEED,
    level: options.Level = options.DEFAULT_LEVEL,
    device: options.Device = "auto",
    quiet: options.Quiet = False,
    **reading: Unpack[options.Reading],
) -> Result:
    """Choose among strategies by cost-effectiveness, and find what to measure next.

    The table needs the columns draw, strategy, cost and effect, and may have a column for each
    uncertain parameter. A wide table, with columns such as cost_A and effect_A, is read too.

    The main table has each strategy's mean cost and effect, and its incremental cost-effectiveness
    ratio (icer): what it adds in cost for each unit of effect that it adds. With a threshold, it
    also has the net benefit and the chance of being the best. The table `information` says how much
    it would be worth to know each parameter before choosing.
    """
    from wasting.jobs.decisions.decide.describe import describe_decision
    from wasting.jobs.decisions.decide.estimate import estimate_decision
    from wasting.jobs.decisions.decide.read import read_decision
    from wasting.jobs.decisions.decide.settings import DecisionSettings

    settings = record_of(DecisionSettings, locals())
    inputs = read_decision(draws, settings, ReadOptions(**reading))
    return describe_decision(inputs, estimate_decision(inputs))
