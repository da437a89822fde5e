"""The graph file that the editor reads and writes: the one that the user named."""

from __future__ import annotations

import hashlib
import os
import re
from pathlib import Path

from causal_pmar._files import about, decode, read_bytes, write_atomic
from causal_pmar.editor.graph_text import MOST_CHARACTERS, GraphText
from causal_pmar.errors import PmarError, collected_warnings
from causal_pmar.formats.graphs import SUFFIXES, dumps
from causal_pmar.graph.admg import ADMG

_EDITABLE = ("dagitty", "dot", "json")


class Changed(PmarError):
    """The file is no longer what the page read. `revision` is what it is now."""

    revision = ""


class Document:
    """A file that need not exist yet, or none. A revision is a digest of its content."""

    def __init__(self, path: str | None) -> None:
        self.path = None if path is None else Path(os.path.abspath(os.path.expanduser(path)))
        self._format = SUFFIXES.get(self.path.suffix.lower() or ".dag") if self.path else "dagitty"
        if self.path and self.path.exists() and not self.path.is_file():
            raise PmarError(f"{path} is not a file; name a graph file, such as study.dag.")
        if self.path and not self.path.exists() and self._format not in _EDITABLE:
            raise PmarError(f"There is no file {path}. To make one, end it in .dag, .dot or .json.")

    def _content(self) -> bytes | None:
        if self.path is None or not self.path.exists():
            return None
        return read_bytes(self.path, limit=MOST_CHARACTERS)

    def read(self) -> tuple[str, str]:
        """The text, which may have mistakes for the user to mend, and its revision."""
        data = self._content()
        if data is None:
            return dumps(ADMG(), self._format if self._format in _EDITABLE else "dagitty"), ""
        with about(str(self.path)):
            text = decode(data, source=str(self.path))
        return text.replace("\r\n", "\n").replace("\r", "\n"), _revision(data)

    def save(self, text: str, revision: str) -> str:
        """Write the text, unless the file has changed since `revision`. Returns the new one."""
        if self.path is None:
            raise PmarError("No file was named when the editor started; use Save As.")
        source, data = GraphText.read(text), self._content()
        if _revision(data) != revision:
            changed = Changed(f"{self.path.name} has changed on disk since it was opened.")
            changed.revision = _revision(data)
            raise changed
        wanted = self._format_of(data)
        if wanted is None and source.dialect is not None:
            raise PmarError(
                f"{self.path.name} is in a format that is read but not written, and saving would "
                "destroy the rest of what it holds. Use Save As instead."
            )
        kept = wanted is None or wanted == source.dialect
        text = source.text if kept else dumps(source.diagram, str(wanted))
        if data and b"\r\n" in data:
            text = text.replace("\n", "\r\n")
        write_atomic(self.path, written := text.encode(errors="replace"))
        return _revision(written)

    def beside(self, name: str) -> Document:
        """A new file in this one's folder. The page may name no other place, nor an old file."""
        if not re.fullmatch(r"\w[\w .,()+-]{0,150}", name := name.strip()):
            raise PmarError("Give the file a plain name without a folder, such as study.dag.")
        if SUFFIXES.get(Path(name).suffix.lower()) not in _EDITABLE:
            name += ".dag"
        if os.path.lexists(path := self.folder / name):
            raise PmarError(f"There is already a file {name}; choose another name.")
        return Document(str(path))

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path.cwd()

    def _format_of(self, data: bytes | None) -> str | None:
        """That of the content, or of the suffix if the content is no graph."""
        try:
            with collected_warnings():
                if data and (text := decode(data)).strip():
                    return GraphText.read(text).dialect
        except PmarError:
            pass
        return self._format if self._format in _EDITABLE else None


def _revision(data: bytes | None) -> str:
    return "" if data is None else hashlib.sha256(data).hexdigest()
