import importlib
import pkgutil

import wasting
from wasting.statuses import advice_for, declared


def test_a_row_s_status_comes_with_its_advice(cli, write):
    run = cli("prevalence", write("whz,cluster\n-1,a\n-2.5,a\n0,a\n"))
    assert "sampling error. Join this group to another" in " ".join(run.out.split())


def test_every_status_is_told_from_the_others_by_its_text():
    for module in pkgutil.walk_packages(wasting.__path__, "wasting."):
        if module.name != "wasting.__main__":
            importlib.import_module(module.name)
    statuses = list(declared())
    assert len(statuses) > 30
    assert [x for x in statuses if advice_for(x.text) != x.advice] == []
    assert advice_for("ok") == ""
