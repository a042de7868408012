"""The page's addresses, and what each one does."""

import mimetypes
from collections.abc import Callable
from pathlib import Path

from starlette.applications import Starlette
from starlette.background import BackgroundTask
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, RedirectResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from wasting.jobs.declare import JOBS, JobGroup
from wasting.report.text.glossary import TERMS
from wasting.web import archive, uploads
from wasting.web.blanks import BLANKS, blank_workbook
from wasting.web.forms.catalogue import FORMS, OTHER_JOBS, QUESTIONS
from wasting.web.forms.fields import Form
from wasting.web.guard import REPORT_POLICY
from wasting.web.views import FormView, render
from wasting.web.work import Work
from wasting.web.worker.messages import Finished
from wasting.web.worker.process import Worker

STATUS_WAIT_SECONDS = 0.5
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
# On Windows, Python takes these from the registry, which other programs change. A browser refuses a
# script or a style sheet that comes with another type.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".html": "text/html"}


def _page(template: str, status: int = 200, **values: object) -> HTMLResponse:
    return HTMLResponse(render(template, **values), status)


def _go(address: str) -> RedirectResponse:
    return RedirectResponse(address, 303)


def _not_found(request: Request, error: Exception) -> Response:
    return _page("not_found", 404)


def _broken_off(request: Request, error: Exception) -> Response:
    """The browser left while it was sending, so nobody reads this answer. Nothing was kept."""
    return Response(status_code=400)


def _form(request: Request) -> Form:
    if request.path_params["key"] not in FORMS:
        raise HTTPException(404)
    return FORMS[request.path_params["key"]]


def _take(work: Work, sent: FormData) -> str:
    """Keeps the entries and files, and does what the button asks. Gives the next address."""
    texts = {name: [x for x in sent.getlist(name) if isinstance(x, str)] for name in sent}
    work.change(texts)
    for name in texts.get("remove", ()):
        uploads.remove(work, name)
    for upload in work.form.uploads:
        for file in sent.getlist(upload.name):
            if isinstance(file, UploadFile) and file.filename:
                uploads.add(work, upload, file.filename, file.file)
    if "run" in texts:
        work.start()
        return f"{work.address}/result"
    shown = (x.name for x in work.form.uploads if x.name in texts.get("check", ()))
    return f"{work.address}#{next(shown, '')}".rstrip("#")


class Site:
    def __init__(self, folder: Path, worker: Worker, on_close: Callable[[], None]) -> None:
        self._folder, self._worker, self._on_close = folder, worker, on_close
        self._works: dict[str, Work] = {}

    def application(self) -> Starlette:
        for suffix, media_type in _TYPES.items():
            mimetypes.add_type(media_type, suffix)
        routes = [
            Route("/", self.questions),
            Route("/jobs", self.other_jobs),
            Route("/glossary", self.glossary),
            Route("/blank/{name}.xlsx", self.blank),
            Route("/form/{key}", self.empty_form),
            Route("/form/{key}", self.submit, methods=["POST"]),
            Route("/form/{key}/example", self.example, methods=["POST"]),
            Route("/work/{id}", self.filled_form),
            Route("/work/{id}", self.submit, methods=["POST"]),
            Route("/work/{id}/result", self.result),
            Route("/work/{id}/status", self.status),
            Route("/work/{id}/cancel", self.cancel, methods=["POST"]),
            Route("/work/{id}/report", self.report),
            Route("/work/{id}/inputs", self.inputs),
            Route("/work/{id}/download/{name}", self.download),
            Route("/close", self.close, methods=["GET", "POST"]),
            Mount("/static", StaticFiles(directory=Path(__file__).with_name("static"))),
        ]
        return Starlette(
            routes=routes, exception_handlers={404: _not_found, ClientDisconnect: _broken_off}
        )

    def _new_work(self, form: Form) -> Work:
        work = Work(form, self._folder, self._worker)
        self._works[work.id] = work
        return work

    def _work(self, request: Request) -> Work:
        if request.path_params["id"] not in self._works:
            raise HTTPException(404)
        return self._works[request.path_params["id"]]

    def _finished(self, request: Request) -> tuple[Work, Finished]:
        work = self._work(request)
        if (finished := work.finished) is None:
            raise HTTPException(404)
        return work, finished

    def questions(self, request: Request) -> Response:
        return _page("questions", questions=QUESTIONS, works=list(self._works.values())[::-1])

    def other_jobs(self, request: Request) -> Response:
        groups = {x.value: [f for f in OTHER_JOBS if JOBS[f.job].group is x] for x in JobGroup}
        return _page("jobs", groups=groups)

    def glossary(self, request: Request) -> Response:
        return _page("glossary", terms=TERMS)

    def blank(self, request: Request) -> Response:
        if (name := request.path_params["name"]) not in BLANKS:
            raise HTTPException(404)
        headers = {"Content-Disposition": f'attachment; filename="{name}.xlsx"'}
        return Response(blank_workbook(name), headers=headers, media_type=_XLSX)

    def empty_form(self, request: Request) -> Response:
        form = _form(request)
        return _page("form", view=FormView(form, f"/form/{form.key}", form.defaults), work=None)

    def filled_form(self, request: Request) -> Response:
        work = self._work(request)
        view = FormView(work.form, work.address, work.entries, work.files, *work.check())
        return _page("form", view=view, work=work)

    async def submit(self, request: Request) -> Response:
        is_new = "key" in request.path_params
        work = self._new_work(_form(request)) if is_new else self._work(request)
        async with request.form() as sent:
            return _go(await run_in_threadpool(_take, work, sent))

    def example(self, request: Request) -> Response:
        if not (form := _form(request)).example:
            raise HTTPException(404)
        work = self._new_work(form)
        work.start_example()
        return _go(f"{work.address}/result")

    def result(self, request: Request) -> Response:
        work = self._work(request)
        if work.is_running:
            return _page("running", work=work)
        return _page("result", work=work) if work.finished else _go(work.address)

    def status(self, request: Request) -> Response:
        """It answers at once when the run ends, and otherwise after a short wait."""
        attempt = self._work(request).attempt
        if attempt is None or attempt.ended.wait(STATUS_WAIT_SECONDS):
            return JSONResponse({"running": False})
        return JSONResponse({"running": True, **attempt.step._asdict()})

    def cancel(self, request: Request) -> Response:
        work = self._work(request)
        work.cancel()
        return _go(f"{work.address}/result")

    def report(self, request: Request) -> Response:
        work, finished = self._finished(request)
        headers = {"Content-Security-Policy": REPORT_POLICY}
        return FileResponse(work.outputs / finished.downloads[0].name, headers=headers)

    def inputs(self, request: Request) -> Response:
        work, finished = self._finished(request)
        path = archive.write_inputs(work, finished.command)
        return FileResponse(path, filename=path.name)

    def download(self, request: Request) -> Response:
        (work, finished), name = self._finished(request), request.path_params["name"]
        if name not in (download.name for download in finished.downloads):
            raise HTTPException(404)
        return FileResponse(work.outputs / name, filename=name)

    def close(self, request: Request) -> Response:
        if request.method != "POST":
            return _page("close")
        return HTMLResponse(render("closed"), background=BackgroundTask(self._on_close))
