"""How much a survey's mean log risk ratios owe to which children were sampled."""

from collections.abc import Sequence

import numpy as np

from wasting.fit.mortality.prediction import Predictor
from wasting.fit.surveys.averaging import Comparator, Group
from wasting.fit.surveys.sampling import SampleDesign

STEP_WHZ = 1e-4


def influences(
    predictors: Sequence[Predictor],
    group: Group,
    design: SampleDesign,
    rows: np.ndarray,
    reference: np.ndarray,
) -> np.ndarray:
    """Each cluster's influence on each mean, at the estimates, as [comparison, model, cluster].

    `rows` places the group's children in the design. A fixed comparator is itself a mean over the
    survey, on which the clusters' influence is `reference`.
    """

    def log_risk(predictor: Predictor, comparator: Comparator) -> np.ndarray:
        columns = {
            "whz": comparator.of(group.whz),
            "age_months": group.age_months,
            "female": group.female,
        }
        return predictor.log_risk(predictor.model.estimates[:, None], columns)[:, 0]

    totals = np.zeros((len(group.comparators), len(predictors), design.clusters))
    for model, predictor in enumerate(predictors):
        own = log_risk(predictor, Comparator(0.0))
        for index, comparator in enumerate(group.comparators):
            ratios = own - log_risk(predictor, comparator)
            centred = ratios - np.average(ratios, weights=group.weight)
            totals[index, model] = design.cluster_totals(rows, group.weight * centred)
            if comparator.fixed:
                below, above = (
                    log_risk(predictor, Comparator(comparator.value + step, fixed=True))
                    for step in (-STEP_WHZ, STEP_WHZ)
                )
                slope = np.average(below - above, weights=group.weight) / (2 * STEP_WHZ)
                totals[index, model] += slope * reference
    return totals
