"""Starts the page, and cleans up when it ends."""

import signal
import socket
import threading
import webbrowser
from contextlib import closing
from types import FrameType

import uvicorn

from wasting.errors import InputError
from wasting.messages import option
from wasting.web.folder import private_folder
from wasting.web.guard import HOST, Guard, Keys
from wasting.web.routes import Site
from wasting.web.worker.process import Worker


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, worker: Worker) -> None:
        super().__init__(config)
        self._worker = worker

    def handle_exit(self, sig: int = 0, frame: FrameType | None = None) -> None:
        """Uvicorn's own raises the signal again, which would leave the files behind."""
        self._worker.closing = self.should_exit = True


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        # Python adds the address in brackets. os.strerror does not know Windows's codes.
        reason = (error.strerror or str(error)).partition(" (")[0].rstrip(".")
        raise InputError(
            f"Port {port} can't be used: {reason}.",
            "Give another " + option("port") + ", or 0 for any free one.",
        ) from None


def serve(port: int, *, open_browser: bool) -> None:
    """Returns after Ctrl+C, or once the page's own button has closed it."""
    with _listen(port) as listener, private_folder() as folder, closing(Worker()) as worker:
        keys = Keys(listener.getsockname()[1])
        site = Site(folder, worker, on_close=lambda: server.handle_exit())
        config = uvicorn.Config(
            Guard(site.application(), keys),
            http="h11",
            ws="none",
            lifespan="off",
            log_level="error",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=3,
        )
        server: _Server = _Server(config, worker)
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), server.handle_exit)
        print(
            f"wasting is open at this private address:\n\n  {keys.address}\n\n"
            "Keep this window open while you work. Ctrl+C closes the page and removes its copies "
            "of your files.",
            flush=True,
        )
        if open_browser:
            address = keys.single_use_address()
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        server.run([listener])
