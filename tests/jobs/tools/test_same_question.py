import pytest

from benchmarks.accuracy.same_question import by_plan_with_own_ratios
from wasting.jobs.tools.validate.same_question import Question, answers, by_treatment


def test_three_jobs_agree_on_one_question():
    planned, markov, treatment = answers(Question(), "cpu", quiet=True).values()
    # These two have the same rates, but markov project admits a child only after a wait.
    assert markov == pytest.approx(treatment, rel=0.08)
    for other in (markov, treatment):
        for ours, theirs in zip(planned, other, strict=True):
            assert 1 / 1.5 < ours / theirs < 1.5


@pytest.mark.parametrize("sam_months", [3.86, 7.5, 12])
def test_with_a_world_s_own_risk_ratios_plan_agrees_at_any_duration(sam_months):
    question = Question(sam_months=sam_months)
    truth = by_treatment(question, "cpu", quiet=True).deaths_averted
    assert 1 / 1.5 < by_plan_with_own_ratios(question).deaths_averted / truth < 1.1
