import pytest

from wasting.jobs.tools.validate.figure import Figure


@pytest.mark.parametrize(
    ("figure", "verdict", "passes"),
    [
        (Figure("k", 2.59, 2.586), "reproduced", True),
        (Figure("k", 2.59, 2.586, why="solved for", fitted=True), "calibrated", True),
        (Figure("k", 2.59, 2.7, why="a misprint"), "differs", True),
        (Figure("k", 2.59, float("nan"), why="not printed"), "not reproducible", True),
        (Figure("k", 2.59, 2.7), "differs", False),
        (Figure("k", 2.59, 2.7, why="solved for", fitted=True), "differs", False),
    ],
)
def test_validation_fails_on_a_difference_with_no_known_reason(figure, verdict, passes):
    judgement = figure.judged()
    assert (judgement.verdict, judgement.status == "ok") == (verdict, passes)
