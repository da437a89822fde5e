"""The files that a study reads: those named at the start, and those that the page has sent."""

from __future__ import annotations

import os
import secrets
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import AsyncIterator, Iterable
from contextlib import suppress
from typing import NamedTuple

from causal_pmar.errors import PmarError


class InputFile(NamedTuple):
    #: "data", or the name of the command line's option that takes it.
    role: str
    path: str
    #: What the user calls it, which for an upload is not its path.
    name: str
    #: By which the page knows it.
    key: str


def path_word(path: str) -> str:
    return f"./{path}" if path.startswith("-") else path


def command_line(command: str, graph: str, others: Iterable[str]) -> str:
    """As it is typed on this system."""
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["causal-pmar", command, path_word(graph), *others])


class Inputs:
    def __init__(self, data: str | None) -> None:
        self.files: list[InputFile] = []
        if data is not None:
            if not os.path.isfile(path := os.path.expanduser(data)):
                raise PmarError(f"There is no file {data}; check the name and the folder.")
            self.files.append(InputFile("data", os.path.abspath(path), path, "named"))
        #: Private, for uploads and for what a command writes. It is made when first needed.
        self.folder = os.path.join(tempfile.gettempdir(), f"causal-pmar-{secrets.token_hex(12)}")
        self._has_folder = False

    def made_folder(self) -> str:
        if not self._has_folder:
            os.mkdir(self.folder, 0o700)
            self._has_folder = True
        return self.folder

    def close(self) -> None:
        if self._has_folder:
            shutil.rmtree(self.folder, ignore_errors=True)

    def listed(self) -> list[dict[str, str]]:
        return [{"role": file.role, "name": file.name, "key": file.key} for file in self.files]

    def with_table(self) -> tuple[InputFile, ...]:
        if not any(file.role == "data" for file in self.files):
            raise PmarError("Choose a table first.")
        return tuple(self.files)

    async def receive(self, role: str, name: str, pieces: AsyncIterator[bytes]) -> InputFile:
        """An upload, which is not in use yet. The name that came with it is only a label."""
        handle, path = tempfile.mkstemp(dir=self.made_folder())
        try:
            with os.fdopen(handle, "wb") as stream:
                async for piece in pieces:
                    stream.write(piece)
        except BaseException:
            os.unlink(path)
            raise
        return InputFile(role, path, name or "the table", secrets.token_hex(8))

    def use(self, new: InputFile, *, adding: bool) -> None:
        """It replaces the others in its role or, when `adding`, only one of its own name."""
        for file in list(self.files):
            if file.role == new.role and (file.name == new.name or not adding):
                self.remove(file.key)
        self.files.append(new)

    def remove(self, key: str) -> None:
        for file in [file for file in self.files if file.key == key]:
            self.files.remove(file)
            if os.path.dirname(file.path) == self.folder:
                with suppress(OSError):
                    os.unlink(file.path)
