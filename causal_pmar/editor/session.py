"""What the server holds while it runs: the named files, the tabs' drafts, and the long work."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from causal_pmar.editor.document import Document
from causal_pmar.editor.drafts import Drafts, key_of
from causal_pmar.editor.fields import Fields
from causal_pmar.editor.inputs import InputFile, Inputs, command_line
from causal_pmar.editor.worker import Worker
from causal_pmar.errors import PmarError

#: Seconds that advice for an earlier graph may keep newer advice waiting; more in a new process.
_PATIENCE, _FIRST_PATIENCE = 1, 10


class Session:
    def __init__(self, graph: str | None = None, data: str | None = None) -> None:
        self.document = Document(graph)
        self.inputs = Inputs(data)
        self.drafts = Drafts(key_of(self.document.path))
        #: Each command's latest run: its `state` and, as that allows, `step`, `error` or `result`.
        self._runs: dict[str, dict[str, Any]] = {}
        #: The file that each of them wrote.
        self.outputs: dict[str, bytes] = {}
        self.errands, self._adviser, self._runner = (Worker(self.inputs.folder) for _ in range(3))
        # One thread, since the filters by which warnings are collected belong to the process.
        self._thread = ThreadPoolExecutor(1)
        self._running: asyncio.Task[None] | None = None
        self._latest_advice: object = None

    def start(self) -> None:
        self._adviser.start()

    def close(self) -> None:
        self.cancel()
        for worker in (self.errands, self._adviser, self._runner):
            worker.close()
        self.inputs.close()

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

    def use(self, file: InputFile, *, adding: bool) -> None:
        self.cancel()
        self.inputs.use(file, adding=adding)
        if file.role == "data":
            self._runs, self.outputs = {}, {}

    def begin(self, request: Fields) -> None:
        """Run one of the commands, in place of any that is running."""
        name, inputs = request.text("command"), self.inputs
        arguments = request, self._graph_name(), inputs.with_table(), inputs.made_folder()
        run = {"state": "running", "step": "Starting", "label": request.text("label")}
        self.cancel()
        if self.errands.warm and not (self.errands.busy or self._runner.warm):
            self.errands, self._runner = self._runner, self.errands  # it has done the imports
        self._runs[name] = run
        self.outputs.pop(name, None)
        self._running = asyncio.create_task(self._follow(name, run, arguments))

    @property
    def runs(self) -> dict[str, dict[str, Any]]:
        """One that is done has the `command` that repeats it, on the graph's present file."""
        for name, run in self._runs.items():
            if result := run.get("result"):
                result["command"] = command_line(name, self._graph_name(), result["words"])
        return self._runs

    def _graph_name(self) -> str:
        """As a command names it, from the folder in which the editor was started."""
        if (path := self.document.path) is None:
            return "study.dag"
        with suppress(ValueError):
            return str(path.relative_to(os.getcwd()))
        return str(path)

    async def _follow(self, name: str, run: dict[str, Any], arguments: tuple[object, ...]) -> None:
        try:
            result, self.outputs[name] = await self._runner.run(
                "commands.run", *arguments, progress=lambda step: run.update(step=step)
            )
        except PmarError as error:
            run.update(state="failed", error=str(error))
        else:
            run.update(state="done", result=result)

    def cancel(self) -> None:
        if self._running and self._running.cancel():
            self._runner.stop()
        for run in self._runs.values():
            if run["state"] == "running":
                run["state"] = "cancelled"
