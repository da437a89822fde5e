"""What the server holds while it runs: the named files, the tabs' drafts, and the long work."""

from __future__ import annotations

import asyncio
import os
import secrets
import shutil
import tempfile
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from causal_pmar.editor.document import Document
from causal_pmar.editor.drafts import Drafts, key_of
from causal_pmar.editor.fields import Fields
from causal_pmar.editor.worker import Worker
from causal_pmar.errors import PmarError

#: Seconds that advice for an earlier graph may keep newer advice waiting; more in a new process.
_PATIENCE, _FIRST_PATIENCE = 1, 10


class Table(NamedTuple):
    path: str
    #: What the user calls it, which for an upload is not its path.
    name: str


class Session:
    def __init__(self, graph: str | None = None, data: str | None = None) -> None:
        self.document = Document(graph)
        self.table = None if data is None else Table(os.path.expanduser(data), Path(data).name)
        if self.table and not os.path.isfile(self.table.path):
            raise PmarError(f"There is no file {data}; check the name and the folder.")
        self.drafts = Drafts(key_of(self.document.path))
        #: The latest fit: its `state` and, as that allows, `step`, `error` or `result`.
        self.run: dict[str, Any] = {"state": "idle"}
        self.report: str | None = None
        self._uploads = os.path.join(tempfile.gettempdir(), f"causal-pmar-{secrets.token_hex(12)}")
        self._has_uploads = False
        self.errands, self._adviser, self._fitter = (Worker(self._uploads) for _ in range(3))
        # One thread, since the filters by which warnings are collected belong to the process.
        self._thread = ThreadPoolExecutor(1)
        self._fit: asyncio.Task[None] | None = None
        self._latest_advice: object = None

    def start(self) -> None:
        self._adviser.start()

    def close(self) -> None:
        self.cancel()
        for worker in (self.errands, self._adviser, self._fitter):
            worker.close()
        if self._has_uploads:
            shutil.rmtree(self._uploads, ignore_errors=True)

    async def quickly(self, work: Callable[..., Any], *arguments: object) -> Any:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)

    async def advice(self, text: str) -> Any:
        """None if a later request has taken this one's place."""
        self._latest_advice = mine = object()
        deadline = asyncio.get_running_loop().time()
        deadline += _PATIENCE if self._adviser.warm else _FIRST_PATIENCE
        while self._adviser.busy and self._latest_advice is mine:
            if asyncio.get_running_loop().time() > deadline:
                self._adviser.stop()
            await asyncio.sleep(0.01)
        try:
            if self._latest_advice is mine:
                return await self._adviser.run("advice.advice", text)
        except PmarError:
            if self._latest_advice is mine:
                raise
        return None

    async def receive_table(self, name: str, pieces: AsyncIterator[bytes]) -> None:
        """Keep an upload in a private folder. The name that came with it is only a label."""
        if not self._has_uploads:
            os.mkdir(self._uploads, 0o700)
            self._has_uploads = True
        handle, path = tempfile.mkstemp(dir=self._uploads)
        try:
            with os.fdopen(handle, "wb") as stream:
                async for piece in pieces:
                    stream.write(piece)
        except BaseException:
            os.unlink(path)
            raise
        self.cancel()
        earlier, self.table = self.table, Table(path, name or "the table")
        self.run, self.report = {"state": "idle"}, None
        if earlier and os.path.dirname(earlier.path) == self._uploads:
            with suppress(OSError):
                os.unlink(earlier.path)

    def require_table(self) -> Table:
        if self.table is None:
            raise PmarError("Choose a table first.")
        return self.table

    def begin_fit(self, request: Fields) -> None:
        arguments = self.require_table(), request.text("text"), request.part("options")
        run = {"state": "running", "step": "Starting", "label": request.text("label")}
        self.cancel()
        if self.errands.warm and not (self.errands.busy or self._fitter.warm):
            self.errands, self._fitter = self._fitter, self.errands  # it has done the imports
        self.run, self.report = run, None
        self._fit = asyncio.create_task(self._fitting(run, arguments))

    async def _fitting(self, run: dict[str, Any], arguments: tuple[object, ...]) -> None:
        try:
            result, self.report = await self._fitter.run(
                "tables.estimates", *arguments, progress=lambda step: run.update(step=step)
            )
        except PmarError as error:
            run.update(state="failed", error=str(error))
        else:
            run.update(state="done", result=result)

    def cancel(self) -> None:
        if self._fit and self._fit.cancel():
            self._fitter.stop()
            self.run = {"state": "cancelled"}
