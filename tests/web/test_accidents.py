"""This file comes first, so that the workers that it ends have not yet been warmed up."""

import asyncio

import psutil

from tests.web.running_app import AREAS, work_of
from wasting.web.routes import Site

FILES = [("areas", "areas.csv", AREAS)]


def test_a_crash_and_a_cancel_leave_the_page_and_its_entries(app):
    # A suspended worker stands for a long calculation.
    entries = {"run": "", "currency": "FCFA", "draws": "100"}
    first = app.worker
    first.suspend()
    running = app.send("children", entries, FILES)
    assert "<progress" in running.text
    waiting = app.send("children", entries, FILES)
    assert app.client.get(f"{work_of(waiting)}/status").json()["running"]
    cancelled = app.client.post(f"{work_of(waiting)}/cancel", follow_redirects=False)
    assert cancelled.status_code == 303
    assert app.worker == first  # only the run that waited is cancelled

    first.kill()
    while app.client.get(f"{work_of(running)}/status").json()["running"]:
        pass
    second = app.worker
    second.suspend()
    again = app.send("children", entries, FILES)
    assert app.client.get(f"{work_of(again)}/status").json()["running"]
    page = app.client.post(f"{work_of(again)}/cancel")
    assert "was cancelled" in page.text
    assert 'value="FCFA"' in page.text
    assert not psutil.pid_exists(second.pid)

    page = app.client.get(work_of(running))
    assert "stopped without an answer" in page.text
    assert 'value="FCFA"' in page.text
    assert len(app.table(app.run("children", entries, to=work_of(running)))) == 3


def test_an_upload_that_is_broken_off_raises_nothing(tmp_path):
    start = b'--x\r\nContent-Disposition: form-data; name="areas"; filename="a.csv"\r\n\r\narea,'
    events = [
        {"type": "http.request", "body": start, "more_body": True},
        {"type": "http.disconnect"},
    ]
    headers = [(b"content-type", b"multipart/form-data; boundary=x")]
    request = {"type": "http", "method": "POST", "path": "/form/children", "headers": headers}
    sent = []

    async def receive():
        return events.pop(0)

    async def send(message):
        sent.append(message)

    site = Site(tmp_path, worker=None, on_close=None)
    asyncio.run(site.application()(request, receive, send))
    assert sent[0]["status"] == 400
    assert list(tmp_path.rglob("*.csv")) == []
