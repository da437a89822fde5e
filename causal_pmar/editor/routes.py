"""The requests that the page makes. None takes a path, and only Save As a file's name."""

from __future__ import annotations

import base64
import json
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import asdict
from itertools import takewhile
from pathlib import Path
from typing import Any

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route

from causal_pmar._files import decode, read_text
from causal_pmar.analysis.problem import TYPES
from causal_pmar.editor.answers import effect
from causal_pmar.editor.document import Changed, Document
from causal_pmar.editor.drafts import key_of
from causal_pmar.editor.exports import PICTURES, export
from causal_pmar.editor.fields import Fields
from causal_pmar.editor.guard import REPORT_POLICY, TooLarge, limited
from causal_pmar.editor.session import Session
from causal_pmar.editor.settings import boxes
from causal_pmar.editor.views import view
from causal_pmar.editor.wording import with_mends
from causal_pmar.errors import PmarError, collected_warnings
from causal_pmar.formats.gallery import gallery_files
from causal_pmar.formats.graphs import FORMATS, SUFFIXES

MOST_JSON, MOST_TABLE = 4_000_000, 200_000_000

_PAGE = Path(__file__).with_name("page")
# Named here, since some systems' own lists call a script plain text.
_MEDIA = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}


def application(session: Session, token: str) -> Starlette:
    api = _Api(session)
    reads = (api.start, api.file, api.drafts, api.boxes, api.progress)
    of_graph = (api.view, api.effect, api.advice, api.open, api.export)
    of_saving = (api.save, api.save_as, api.draft, api.leave, api.discard)
    of_data = (api.upload, api.forget, api.headers, api.columns, api.run, api.cancel)
    writes = (*of_graph, *of_saving, *of_data)
    routes = [
        *(Route(f"/api/{f.__name__}", _answering(f), methods=["GET"]) for f in reads),
        *(Route(f"/api/{f.__name__}", _answering(f), methods=["POST"]) for f in writes),
        Route("/report.html", api.report),
        Route("/output/{command}", api.output),
        Route("/", _page_file),
        Route("/{name}", _page_file),
    ]
    return Starlette(routes=[Mount(f"/{token}", routes=routes)])


async def _page_file(request: Request) -> Response:
    files = {file.name: file for file in _PAGE.iterdir() if file.suffix in _MEDIA}
    if (file := files.get(request.path_params.get("name", "index.html"))) is None:
        return PlainTextResponse("There is no such page.", 404)
    return Response(file.read_bytes(), media_type=_MEDIA[file.suffix])


def _answering(work: Callable[[Request], Awaitable[Any]]) -> Callable[..., Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        try:
            status, answer = 200, await work(request)
        except Changed as error:
            status, answer = 409, {"error": str(error), "revision": error.revision}
        except PmarError as error:
            status, answer = 413 if isinstance(error, TooLarge) else 400, {"error": str(error)}
        except OSError as error:
            status, answer = 400, {"error": f"That failed: {error.strerror or error}."}
        except ClientDisconnect:
            status, answer = 400, {"error": "The request was cut short."}
        return Response(json.dumps(with_mends(answer)), status, media_type="application/json")

    return endpoint


async def _body(request: Request) -> bytes:
    return b"".join([piece async for piece in limited(request, MOST_JSON)])


async def _fields(request: Request) -> Fields:
    body = await _body(request)
    try:
        record = json.loads(body)
    except (ValueError, RecursionError):
        raise PmarError("The request is not JSON.") from None
    return Fields(record)


def _noting(work: Callable[..., Any], *arguments: object) -> tuple[Any, list[str]]:
    with collected_warnings() as notes:
        result = work(*arguments)
    return result, notes


def _drafted(given: Fields) -> str:
    """A tab's text, with the `edit` that is still being typed in one of its boxes."""
    if "edit" in given:
        with suppress(PmarError):
            return str(view(given)["text"])
    return given.text("text")


def _gallery() -> list[dict[str, str]]:
    entries = []
    for name, path in gallery_files().items():
        text = read_text(path)
        comment = takewhile(lambda line: line.startswith("#"), text.splitlines())
        about = " ".join(line.lstrip("# ") for line in comment)
        entries.append({"name": name, "about": about, "text": text})
    return entries


class _Api:
    def __init__(self, session: Session) -> None:
        self._session, self._key = session, key_of(session.document.path)

    async def start(self, request: Request) -> dict[str, Any]:
        session, path = self._session, self._session.document.path
        suffixes = {format: suffix for suffix, format in reversed(SUFFIXES.items())}
        return {
            "name": path.name if path else "",
            "folder": str(session.document.folder),
            "started_in": str(Path.cwd()),
            "key": self._key,
            "gallery": _gallery(),
            "formats": {f: suffixes.get(f, f".{f}") for f in (*PICTURES, *FORMATS)},
            "types": TYPES,
            "options": boxes(),
            "files": session.inputs.listed(),
            "most_table": MOST_TABLE,
        }

    async def file(self, request: Request) -> dict[str, Any]:
        (text, revision), notes = await self._session.quickly(_noting, self._session.document.read)
        return {"text": text, "revision": revision, "notes": notes}

    async def view(self, request: Request) -> Any:
        return await self._session.quickly(view, await _fields(request))

    async def effect(self, request: Request) -> Any:
        given = await _fields(request)
        arguments = given.text("text"), given.text("node")
        return (await self._session.quickly(_noting, effect, *arguments))[0]

    async def advice(self, request: Request) -> Any:
        return await self._session.advice((await _fields(request)).text("text"))

    async def save(self, request: Request) -> dict[str, Any]:
        given, document = await _fields(request), self._session.document
        if document.path and given.text("shown_as") not in ("", document.path.name):
            raise PmarError(
                f"Another tab has saved this graph as {document.path.name}, which the editor now "
                "holds. Use Save As to keep this tab's version."
            )
        return await self._save(document, given.text("text"), given.text("revision"))

    async def save_as(self, request: Request) -> dict[str, Any]:
        given = await _fields(request)
        document = self._session.document.beside(given.text("name"))
        return await self._save(document, given.text("text"), "")

    async def _save(self, document: Document, text: str, revision: str) -> dict[str, Any]:
        session = self._session
        revision, _ = await session.quickly(_noting, document.save, text, revision)
        session.document = document
        session.drafts.saved(text, key_of(document.path))
        return {"revision": revision, "name": document.path and document.path.name}

    async def drafts(self, request: Request) -> list[dict[str, Any]]:
        return list(map(asdict, self._session.drafts.newest_first()))

    async def draft(self, request: Request) -> None:
        await self._keep(await _fields(request))

    async def _keep(self, given: Fields) -> None:
        session = self._session
        text = await session.quickly(_drafted, given)
        saved, revision = given.text("saved"), given.text("revision")
        session.drafts.keep(given.text("tab"), text, saved, revision, given.count("number"))

    async def leave(self, request: Request) -> None:
        if "text" in (given := await _fields(request)):
            await self._keep(given)
        self._session.drafts.close(given.text("tab"))

    async def discard(self, request: Request) -> None:
        self._session.drafts.discard((await _fields(request)).text("tab"))

    async def open(self, request: Request) -> dict[str, Any]:
        """The text of a file that the user chose in the browser."""
        text, notes = await self._session.quickly(_noting, decode, await _body(request))
        return {"text": text, "notes": notes}

    async def export(self, request: Request) -> dict[str, Any]:
        given, session = await _fields(request), self._session
        arguments = given.text("text"), given.points("places"), given.text("format")
        if given.text("format") in PICTURES:
            content, notes = await session.errands.run("exports.export", *arguments)
        else:
            content, notes = await session.quickly(export, *arguments)
        return {"content": base64.b64encode(content).decode(), "notes": notes}

    async def upload(self, request: Request) -> list[dict[str, str]]:
        pieces = limited(request, MOST_TABLE, " Name a larger table with --data.")
        query, inputs = request.query_params, self._session.inputs
        file = await inputs.receive(query.get("role", "data"), query.get("name", ""), pieces)
        self._session.use(file, adding=file.role != "data" and "adding" in query)
        return inputs.listed()

    async def forget(self, request: Request) -> list[dict[str, str]]:
        key = (await _fields(request)).text("key")
        self._session.cancel()
        self._session.inputs.remove(key)
        return self._session.inputs.listed()

    async def boxes(self, request: Request) -> Any:
        return await self._session.errands.run("arguments.boxes")

    async def headers(self, request: Request) -> Any:
        given, session = await _fields(request), self._session
        arguments = session.inputs.with_table(), given.part("options")
        return await session.errands.run("tables.headers", *arguments)

    async def columns(self, request: Request) -> Any:
        given, session = await _fields(request), self._session
        arguments = session.inputs.with_table(), given.text("text")
        return await session.errands.run("tables.columns", *arguments)

    async def run(self, request: Request) -> dict[str, Any]:
        self._session.begin(await _fields(request))
        return self._session.runs

    async def progress(self, request: Request) -> dict[str, Any]:
        return self._session.runs

    async def cancel(self, request: Request) -> dict[str, Any]:
        self._session.cancel()
        return self._session.runs

    async def output(self, request: Request) -> Response:
        if (content := self._session.outputs.get(request.path_params["command"])) is None:
            return PlainTextResponse("There is no such file; make it first, under Data.", 404)
        return Response(content, media_type="application/octet-stream")

    async def report(self, request: Request) -> Response:
        if (content := self._session.outputs.get("report")) is None:
            return PlainTextResponse("There is no report; write it first, under Data.", 404)
        return HTMLResponse(content, headers={"content-security-policy": REPORT_POLICY})
