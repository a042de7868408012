import http.client
import json
import os
import socket
import stat
import subprocess
import sys

import pandas as pd
import psutil
import pytest

import wasting
from tests.web.running_app import AREAS, errors, work_of
from wasting.web.guard import MAX_UPLOAD_BYTES, MAX_UPLOAD_MB
from wasting.web.names import safe_name


def test_it_listens_on_the_loopback_address_only(app):
    connections = psutil.Process(app.pid).net_connections()
    assert [x.laddr.ip for x in connections if x.status == psutil.CONN_LISTEN] == ["127.0.0.1"]


def test_only_the_token_gives_the_cookie_and_only_the_cookie_gives_a_page(app):
    ((name, _),) = app.client.cookies.items()
    token = app.address.partition("token=")[2]
    with app.stranger(headers={"origin": app.origin}) as client:
        for path in ("/", "/?token=", "/?token=é", f"/?token={token[:-1]}", "/static/page.css"):
            assert client.get(path).status_code == 403
        assert client.post("/form/children/example").status_code == 403
        assert client.get("/", headers={"cookie": f"{name}={token}"}).status_code == 403
        welcome = client.get(app.address)
        assert welcome.headers["location"] == "/"
        assert {"HttpOnly", "SameSite=strict"} <= set(welcome.headers["set-cookie"].split("; "))
        assert client.get("/").status_code == 200


@pytest.mark.parametrize("host", ["other.invalid", "other.invalid:{}", "127.0.0.1", "localhost:{}"])
def test_another_host_header_is_refused_even_with_the_token(app, host):
    headers = {"host": host.format(app.origin.rpartition(":")[2])}
    refusal = app.client.get(app.address, headers=headers)
    assert refusal.status_code == 403
    assert "not under another name, such as localhost" in refusal.text
    assert "token" not in refusal.text


@pytest.mark.parametrize("origin", [None, "null", "http://other.invalid", "http://127.0.0.1:1"])
def test_a_form_from_another_origin_is_refused_even_with_the_cookie(app, origin):
    headers = {} if origin is None else {"origin": origin}
    with app.stranger(cookies=app.client.cookies, headers=headers) as client:
        assert client.post("/close").status_code == 403
        assert client.get("/").status_code == (200 if origin is None else 403)


def test_an_upload_over_the_stated_limit_is_refused_before_it_is_read(app):
    assert f"{MAX_UPLOAD_MB} MB" in app.client.get("/form/prevalence").text
    ((name, cookie),) = app.client.cookies.items()
    for header, value, status in [
        ("Content-Length", MAX_UPLOAD_BYTES + 1, 413),
        ("Transfer-Encoding", "chunked", 411),
    ]:
        connection = http.client.HTTPConnection(app.origin.removeprefix("http://"))
        headers = {"Origin": app.origin, "Cookie": f"{name}={cookie}", header: value}
        connection.request("POST", "/form/prevalence", headers=headers)
        assert connection.getresponse().status == status
        connection.close()


@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        ("../../up.csv", "up.csv"),
        (r"C:\Users\a\Enquête 2024.xlsx", "Enquête 2024.xlsx"),
        ("مسح.csv", "مسح.csv"),
        ("~.csv", "_.csv"),
        ("*a,b?.csv", "_a_b_.csv"),
        ("--out.csv", "out.csv"),
        ("nul.csv", "_nul.csv"),
        ("a\0<b>.csv", "a__b_.csv"),
        (".csv", "file.csv"),
        ("é" * 300 + ".csv", "é" * 75 + ".csv"),
    ],
)
def test_an_uploads_name_leads_nowhere(sent, kept):
    assert safe_name(sent) == kept


def test_files_are_kept_in_the_private_folder_and_only_results_are_served(app):
    files = [("areas", "../../../up.csv", AREAS), ("survey.file", "matplotlibrc", "x")]
    page = app.send("children", files=files)
    assert list(errors(page)) == ["survey.file"]
    (folder,) = app.temporary.iterdir()
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert [path.parent.name for path in folder.rglob("up.csv")] == ["inputs"]
    assert not list(folder.rglob("matplotlibrc"))
    work = work_of(app.run("children", {"draws": "100"}, to=work_of(page)))
    assert app.client.get(f"{work}/download/children-report.html").status_code == 200
    for path in (f"{work}/download/..%2Finputs%2Fup.csv", "/static/..%2Fguard.py", "/work/other"):
        assert app.client.get(path).status_code == 404


@pytest.mark.parametrize(
    ("key", "upload", "text"),
    [
        ("plan", "plan", "areas = '{}'"),
        ("plan", "plan", "areas = '~/a.csv'"),
        ("plan", "plan", "areas = 'x/../../a.csv'"),
        ("plan", "plan", "k = {{ sam = '{}' }}"),
        ("plan", "plan", "[k_sources.column]\njob = 'k-factor'\nfile = '{}'"),
        ("markov-calibrate", "file", "series = '{}'"),
        ("treatment", "file", "tables = ['{}']"),
        ("sweep", "study", "[inputs]\nmodels = 'published,{}'"),
        ("sweep", "named_files", "tables = ['{}']"),
    ],
)
def test_an_uploaded_toml_cant_name_a_path(app, write, key, upload, text):
    content = text.format(write(AREAS)).encode("utf-16")
    files = [(upload, "sent.toml", content)]
    if upload == "named_files":
        files = [("study", "study.toml", "[inputs]\nfile = 'a.csv'"), (upload, "a.csv", content)]
    assert "names a place on the computer" in errors(app.run(key, files=files))[upload]


def test_a_study_cant_name_a_scheduler(app):
    study = "job = 'caseload'\nscheduler = 'here'\n[inputs]\n[vary]\nk = [1]"
    page = app.run("sweep", files=[("study", "study.toml", study)])
    assert "no key scheduler" in errors(page)["study"]


def test_paths_in_a_saved_result_are_not_followed(app, write):
    table = write("area,population,prevalence,coverage,admissions\nNorth,1000,2%,50%,50\n")
    wasting.k_factor(table, method="approximate").save(table.with_suffix(".json"))
    saved = json.loads(table.with_suffix(".json").read_text())
    private = str(write("k,lower,upper\n99,98,100\n", "private.csv"))
    saved |= {"inputs": [private], "options": saved["options"] | {"programmes": private}}
    files = [("areas", "a.csv", table.read_bytes()), ("k", "k.json", json.dumps(saved))]
    shown = app.table(app.run("caseload", {"draws": "100"}, files))
    assert shown["caseload"].iloc[0] == pytest.approx(50)


FENCED = """
import socket, sys, wasting
from pathlib import Path
from wasting.web.worker import fence

outside, port = Path(sys.argv[1]), int(sys.argv[2])
attempts = [
    lambda: wasting.prevalence(outside / "s.csv"),
    lambda: wasting.prevalence(outside / "s.parquet"),
    lambda: wasting.prevalence(outside / "s.dta"),
    lambda: wasting.prevalence(outside / "s.cs"),  # a near miss would list the folder
    lambda: wasting.prevalence("../s.csv"),
    lambda: wasting.risk(str(outside / "*.csv")),
    lambda: wasting.plan(outside / "s.csv"),
    lambda: wasting.load_result(outside / "s.csv"),
    lambda: wasting.example("pool", outside / "written"),
    lambda: socket.create_connection(("127.0.0.1", port)),
]
with fence.inside(Path.cwd()):
    for attempt in attempts:
        try:
            attempt()
        except wasting.InputError as error:
            print(error)
    print(wasting.prevalence("own.csv").table["n"][0])
"""


def test_a_path_that_got_past_the_form_is_stopped_where_it_is_opened(tmp_path):
    survey = pd.DataFrame({"sex": "m", "age": 30, "weight": [11.0, 12, 13], "height": 90})
    (tmp_path / "inside").mkdir()
    for name in ("s.csv", "inside/own.csv"):
        survey.to_csv(tmp_path / name, index=False)
    survey.to_parquet(tmp_path / "s.parquet")
    survey.to_stata(tmp_path / "s.dta")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        printed = subprocess.check_output(
            [sys.executable, "-c", FENCED, tmp_path, str(listener.getsockname()[1])],
            cwd=tmp_path / "inside",
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            text=True,
        )
    *files, network, own = printed.splitlines()
    assert files == ["Only files that were added to this page can be read."] * 9
    assert "network" in network
    assert own == "3"
    assert not (tmp_path / "written").exists()
