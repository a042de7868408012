"""Each comparison's log risk ratio under each model, and pooled over the models."""

from dataclasses import dataclass

import numpy as np

from wasting.engine import open_engine
from wasting.fit.mortality.prediction import Predictor
from wasting.fit.surveys.survey_ratios import SurveyRatios, span, survey_ratios
from wasting.jobs.mortality.models import check_finite, pool_models
from wasting.jobs.surveys.risk.comparisons import Comparison, SurveyComparisons
from wasting.jobs.surveys.risk.read import RiskInputs
from wasting.terms import OK


@dataclass(frozen=True)
class RiskEstimate:
    surveys: list[SurveyComparisons]
    # Both are [comparison, model], with the pooled model last. A failed comparison has NaN.
    log_ratio: np.ndarray
    log_se: np.ndarray
    by_model: SurveyRatios | None  # None if nothing could be compared
    ranges: dict[str, tuple[float, float]]  # of the values at which the models were used
    device: str

    @property
    def comparisons(self) -> list[Comparison]:
        return [comparison for survey in self.surveys for comparison in survey.comparisons]


def estimate_risk(inputs: RiskInputs) -> RiskEstimate:
    settings, models = inputs.settings, inputs.models
    surveys = [
        SurveyComparisons(survey, inputs.gains, sampling_error=settings.sampling_error)
        for survey in inputs.children.surveys
    ]
    groups = [group for survey in surveys for group in survey.groups]
    is_ok = [each.status == OK for survey in surveys for each in survey.comparisons]
    log_ratio, log_se = np.full((2, len(is_ok), len(models) + 1), np.nan)
    with open_engine(settings.device, quiet=settings.quiet) as engine:
        predictors = [Predictor(engine, model, settings.horizon_months) for model in models]
        if not groups:
            return RiskEstimate(surveys, log_ratio, log_se, None, {}, engine.device_name)
        by_model = survey_ratios(
            predictors, groups, draws=settings.draws, seed=settings.seed, exact=settings.exact
        )
        check_finite(models, by_model.log_ratio, by_model.log_se)
        sampling = (each for survey in surveys for each in survey.sampling_variances(predictors))
        for row, values, errors, sampling_variance in zip(
            np.flatnonzero(is_ok), by_model.log_ratio.T, by_model.log_se.T, sampling, strict=True
        ):
            pooled = pool_models(values, errors)
            log_ratio[row] = [*values, pooled.estimate]
            # Every model sees the same children, so pooling does not shrink their error.
            variances = np.r_[errors, pooled.se] ** 2 + sampling_variance(pooled.weights)
            log_se[row] = np.sqrt(variances)
    ranges = {**span(groups), "months": (settings.horizon_months, settings.horizon_months)}
    return RiskEstimate(surveys, log_ratio, log_se, by_model, ranges, engine.device_name)
