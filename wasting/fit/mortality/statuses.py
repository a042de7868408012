"""The statuses that only a model of death can have. `fit.failures` has those of any fit."""

from wasting.messages import option
from wasting.statuses import Status


class MortalityStatus(Status):
    NO_ROWS = (
        "no usable rows",
        "Every row of this group was left out. The table 'excluded' says why.",
    )
    NO_DEATHS = (
        "no deaths",
        "A model of death needs deaths. Check the column of deaths, or use larger groups.",
    )
    NO_SURVIVORS = (
        "no survivors",
        "A probit model needs survivors too. Check the column of deaths, or use a shorter "
        + option("spell_months")
        + ".",
    )
    DEATHS_SET_APART = (
        "separation: every death has {term} = {value:g}",
        "Nobody dies at other values of that term. Merge its categories, or leave it out of the "
        "formula.",
    )
    UNDEFINED_TERM = (
        "the term {term} is undefined in some rows",
        "Look for a log or root of a value that is not positive, or a division by zero. Correct "
        "those rows, or change the formula.",
    )
    UNUSABLE_FORMULA = (
        "the formula can't be used in this group: {cause}",
        "",
    )
    COX_WITH_INTERVALS = (
        "some deaths are known only to an interval, which Cox can't take; use mig",
        "",
    )
    COX_TERM_NOT_VARYING = (
        "the Hessian is not definite: {term} does not vary among those at risk together, as when "
        "it follows from the strata",
        "Leave that term out of the formula, or its column out of " + option("strata") + ".",
    )
    TAU_AT_ZERO = (
        "tau is on its boundary at 0 (log_tau2); the other terms are fitted with tau = 0",
        "The data show no spread in the drift between children. The model can still predict.",
    )
    TAU_AT_INFINITY = (
        "tau is on its boundary at infinity (log_tau2); it is held at a large value, so ratios and "
        "risks stand but the coefficients' common scale does not",
        "Use the model's risks and ratios, and do not compare its coefficients with another's.",
    )
