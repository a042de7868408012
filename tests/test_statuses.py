import json

import pandas as pd

import wasting
from wasting.fit.failures import FitStatus
from wasting.report.forms import terminal
from wasting.report.forms.table_panels import in_panels
from wasting.statuses import advice_for


def test_a_row_s_status_comes_with_its_advice(cli, write):
    run = cli("prevalence", write("whz,cluster\n-1,a\n-2.5,a\n0,a\n"))
    assert "sampling error. Join this group to another" in " ".join(run.out.split())


def test_a_status_with_fields_keeps_its_advice():
    text = FitStatus.RUNAWAY.about(term="age")
    assert advice_for([text, "ok"]) == {text: FitStatus.RUNAWAY.advice}


def test_a_saved_result_keeps_its_advice_in_the_same_format(write, tmp_path):
    result = wasting.prevalence(write("whz,cluster\n-1,a\n-2.5,a\n0,a\n"))
    result.save(path := tmp_path / "result.json")
    stored = json.loads(path.read_text("utf-8"))
    assert stored["format_version"] == 1
    assert not {"advice", "rounded"} & set(stored)  # which earlier releases would refuse
    assert "Join this group" in " ".join(str(wasting.load_result(path)).split())


def test_too_few_clusters_are_shown_in_plain_words_and_stored_as_released():
    texts = [FitStatus.TOO_FEW_CLUSTERS.about(clusters=n, terms=4) for n in (1, 3)]
    assert texts[0] == "1 cluster(s) can't give errors for 4 terms"
    frame = pd.DataFrame({"group": ["a", "b"], "status": texts})
    for shown in (terminal.table(frame, (), advice_for(texts)), str(in_panels(frame, (), 9, {}))):
        assert "1 cluster can't give" in shown
        assert "3 clusters can't give" in shown
    assert "There must be more" in terminal.table(frame, (), advice_for(texts))
