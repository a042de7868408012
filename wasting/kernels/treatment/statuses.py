"""Why a sweep's point of the treatment model has no result, or a line of --verify fails."""

from wasting.messages import option
from wasting.statuses import Status


class RateStatus(Status):
    """Each is written as its reason. Its text is the parameter, a colon and the reason."""

    def __init__(self, reason: str, advice: str) -> None:
        super().__init__("{parameter}: " + reason, advice)
        self.reason = reason

    NOBODY_UNTREATED = (
        "can't be found from {average} where {coverage} and {efficacy} are both 1. Give it",
        "Give the untreated rate, or keep the coverage or the efficacy under 1.",
    )
    NOBODY_TREATED = (
        "can't be found from {average} where {coverage} or {efficacy} is 0. Give it",
        "Give the treated rate, or keep the coverage and the efficacy above 0.",
    )
    NOBODY_UNTREATED_FOR_SAM = (
        "is a population average, which says nothing of an untreated child where "
        'c_sam and e_sam are both 1. Give a child\'s own rates, with sam_rates = "child"',
        "Give the rates of one treated and one untreated child, or keep the coverage (c_sam) or "
        "the efficacy (e_sam) under 1.",
    )
    NOBODY_TREATED_FOR_SAM = (
        "is a population average, which says nothing of a treated child where c_sam "
        'or e_sam is 0. Give a child\'s own rates, with sam_rates = "child"',
        "Give the rates of one treated and one untreated child, or keep the coverage (c_sam) and "
        "the efficacy (e_sam) above 0.",
    )
    NEGATIVE_RATE = (
        "the rate implied by the population's is negative. To take it as zero, set "
        'negative_rates = "zero"',
        "The rate that you gave for some children is too high for the population's rate. Check "
        "both rates, the coverage and the efficacy.",
    )
    NO_RECOVERY = (
        "is above zero where {treated} and {untreated} give none",
        "The three rates of recovery contradict each other. Correct one, or give only two.",
    )


class TreatmentStatus(Status):
    CHECK_FAILED = (
        "failed: the expected value is not what the children show",
        "Run again with another "
        + option("seed")
        + ". If the same line fails, do not use the results, and report the fault.",
    )
