"""Lets in only the browser that was given the printed address, and only from our own pages."""

import secrets

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

HOST = "127.0.0.1"
MAX_UPLOAD_MB = 500  # for all that is sent at one time
MAX_UPLOAD_BYTES = MAX_UPLOAD_MB * 10**6
TOO_LARGE = (
    f"The limit is {MAX_UPLOAD_MB} MB at one time. Zip the file, or keep only the rows and columns "
    "that are needed."
)
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; "
    "img-src 'self'; connect-src 'self'; frame-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
# A report may run its own scripts, but as a stranger to this page, and with no network.
REPORT_POLICY = (
    "sandbox allow-scripts allow-modals; default-src 'none'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; img-src data:; form-action 'none'; base-uri 'none'; "
    "frame-ancestors 'self'"
)
_NO_KEY = (
    "This page is private. Open the whole address that was printed when wasting was started. "
    "The address is new each time."
)
_OTHER_HOST = (
    "This page answers only at {host}, and not under another name, such as localhost. Open the "
    "address exactly as it was printed when wasting was started."
)


def _same(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(), secret.encode())


class Keys:
    def __init__(self, port: int) -> None:
        self.host = HOST if port == 80 else f"{HOST}:{port}"  # as a browser writes it
        self.cookie_name = f"wasting-{port}"  # browsers do not keep cookies apart by port
        self.cookie = secrets.token_urlsafe(32)
        self._token = secrets.token_urlsafe(24)
        self._single_use: str | None = None

    @property
    def address(self) -> str:
        return f"http://{self.host}/?token={self._token}"

    def single_use_address(self) -> str:
        """For starting a browser, whose command line the machine's other users can read."""
        self._single_use = secrets.token_urlsafe(24)
        return f"http://{self.host}/?token={self._single_use}"

    def admits(self, token: str) -> bool:
        if self._single_use is not None and _same(token, self._single_use):
            self._single_use = None
            return True
        return _same(token, self._token)


class Guard:
    def __init__(self, app: ASGIApp, keys: Keys) -> None:
        self._app, self._keys = app, keys

    def _own_answer(self, request: Request) -> Response | None:
        """A refusal, or the cookie in return for the token. None lets the request through."""
        keys, headers = self._keys, request.headers
        # Another site can point its own name at 127.0.0.1, but the Host header then has that name.
        if headers.get("host") != keys.host:
            return PlainTextResponse(_OTHER_HOST.format(host=keys.host), 403)
        only_reads = request.method in ("GET", "HEAD")
        if headers.get("origin") != f"http://{keys.host}" and (
            "origin" in headers or not only_reads
        ):
            return PlainTextResponse("This request did not come from wasting's own page.", 403)
        if only_reads and keys.admits(request.query_params.get("token", "")):
            welcome = RedirectResponse("/", 303)
            welcome.set_cookie(keys.cookie_name, keys.cookie, httponly=True, samesite="strict")
            return welcome
        if not _same(request.cookies.get(keys.cookie_name, ""), keys.cookie):
            return PlainTextResponse(_NO_KEY, 403)
        # The server reads no more than the stated length, so that is all there is to check.
        if "transfer-encoding" in headers:
            return PlainTextResponse("A request has to state its length.", 411)
        if int(headers.get("content-length", 0)) > MAX_UPLOAD_BYTES:
            return PlainTextResponse(f"That is too large. {TOO_LARGE}", 413)
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = self._own_answer(Request(scope)) or self._app
        await answer(scope, receive, send_with_headers)
