"""Why a model fitted by maximum likelihood has no estimate, whatever its subject."""

from wasting.messages import option
from wasting.statuses import Status


class NoEstimate(Exception):
    """The data can't give this fit. The message is its status."""


class FitStatus(Status):
    CONSTANT_COLUMN = (
        "collinear columns: {term} does not vary",
        "Leave that term out of the formula. With "
        + option("by")
        + ", leave out terms that are the same for a whole group.",
    )
    COLLINEAR = (
        "collinear columns: {term} follows from {others}; drop one",
        "These terms say the same thing. Leave one of them out of the formula.",
    )
    NOT_FINITE = (
        "the likelihood is zero at every starting point",
        "Look for extreme times or values in the data, and check their units.",
    )
    RUNAWAY = (
        "separation: the likelihood keeps rising as {term} grows without limit",
        "That term predicts the outcome perfectly for some rows. Merge its categories, or leave "
        "it out of the formula.",
    )
    NOT_DEFINITE = (
        "the Hessian is not definite: the data do not fix {term}",
        "Use fewer terms, or more data.",
    )
    UNFINISHED = (
        "not converged: {term} was still moving",
        "The search stopped before it reached a maximum. Use fewer terms, and look for extreme "
        "values of that one.",
    )
    OVERFLOW = (
        "the values of {term} are too large to fit",
        "Look for extreme values in its columns, or divide them by a constant inside I().",
    )
    TOO_FEW_CLUSTERS = (
        "{clusters} cluster(s) can't give errors for {terms} terms",
        "There must be more clusters than terms. Use fewer terms, or "
        + option("errors", "model")
        + ".",
    )
    BOOTSTRAP_FAILED = (
        "{failed:,} of {replicates:,} bootstrap replicates did not converge; use --errors "
        "sandwich, or fewer terms",
        "",
    )
