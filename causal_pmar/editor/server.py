"""Serving the editor on the loopback interface."""

from __future__ import annotations

import os
import secrets
import signal
import socket
from collections.abc import Callable
from contextlib import suppress

import uvicorn

from causal_pmar.editor.guard import Guard
from causal_pmar.editor.routes import application
from causal_pmar.editor.session import Session
from causal_pmar.errors import PmarError

_LOOPBACK = "127.0.0.1"


def serve(session: Session, port: int, ready: Callable[[str], None]) -> None:
    """Serve until interrupted. `ready` gets the address, at which the port already listens."""
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = os.strerror(error.errno).lower() if error.errno else error
        raise PmarError(
            f"Cannot listen on port {port}: {cause}. Choose another, or leave out --port."
        ) from None
    with listener, suppress(KeyboardInterrupt):
        # Or each answer's body would wait 40 ms for its headers to be acknowledged.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(application(session, token), token, port),
            ws="none",
            lifespan="off",
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
        )
        ready(f"http://{_LOOPBACK}:{port}/{token}/")
        _Server(config, session).run([listener])


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, session: Session) -> None:
        super().__init__(config)
        self._session = session

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        hangup = getattr(signal, "SIGHUP", None)  # the terminal was closed, unless under nohup
        if hangup and signal.getsignal(hangup) is signal.SIG_DFL:
            signal.signal(hangup, lambda *_: setattr(self, "should_exit", True))
        self._session.start()
        await super().startup(sockets)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._session.close()  # first, so that no request is left waiting for a fit
        await super().shutdown(sockets)
