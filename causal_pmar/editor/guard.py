"""Who may talk to the server, and how much they may send."""

from __future__ import annotations

import secrets
from collections.abc import AsyncIterator

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from causal_pmar.errors import PmarError

_HEADERS = {
    "content-security-policy": "default-src 'self'; img-src 'self' data:; object-src 'none'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}
#: A report has its own styles and pictures, and may run nothing.
REPORT_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'; "
    "sandbox allow-same-origin"
)


class TooLarge(PmarError):
    """A request is over its limit."""


class Guard:
    """Passes only requests with the token as their path's first part, and a local Host and Origin.

    The token keeps out the machine's other users. The Host stops a web site that points its own
    name at this machine, and the Origin stops one that posts here.
    """

    def __init__(self, app: ASGIApp, token: str, port: int) -> None:
        self._app, self._token = app, token.encode()
        names = ("127.0.0.1", "localhost")
        self._hosts = {f"{name}:{port}" for name in names} | set(names if port == 80 else ())

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(scope)
        app = PlainTextResponse(refusal, 403) if refusal else self._app
        await app(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> str:
        headers = Headers(scope=scope)
        hosts = headers.getlist("host")
        if len(hosts) != 1 or hosts[0].lower() not in self._hosts:
            return "The editor answers only to the address that it printed."
        if any(origin != f"http://{hosts[0].lower()}" for origin in headers.getlist("origin")):
            return "The editor answers only to its own page."
        given = scope["path"].removeprefix("/").partition("/")[0].encode(errors="replace")
        if not secrets.compare_digest(given, self._token):
            return "Open the whole address that `causal-pmar edit` printed at its latest start."
        return ""


async def limited(request: Request, limit: int, mend: str = "") -> AsyncIterator[bytes]:
    """The body, in pieces. What arrives is counted too, since a length need not be declared."""
    too_large = TooLarge(f"That is over the editor's limit of {limit // 10**6} MB.{mend}")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    async for piece in request.stream():
        limit -= len(piece)
        if limit < 0:
            raise too_large
        yield piece
