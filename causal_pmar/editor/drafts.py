"""Unsaved work: one draft for each tab, kept on disk so that it outlives the server."""

from __future__ import annotations

import hashlib
import json
import os
import re
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from causal_pmar._files import write_atomic
from causal_pmar.errors import PmarError


@dataclass(frozen=True)
class Draft:
    tab: str
    text: str
    #: The file's text and revision when the work began.
    saved: str
    revision: str
    time: float
    #: "open" while its tab is, then "closed"; "earlier" if an earlier run of the editor left it.
    state: str = "open"


def key_of(graph: Path | None) -> str:
    """What tells one graph's drafts from another's. One without a name goes by its folder."""
    return hashlib.sha256(ascii(graph or Path.cwd()).encode()).hexdigest()[:16]


def _folder() -> Path:
    base = os.environ.get("XDG_STATE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.local/state"
    return Path(os.path.expanduser(base), "causal-pmar", "drafts")


class Drafts:
    """Where the disk refuses them, they last as long as the server."""

    def __init__(self, key: str) -> None:
        self._key, self._drafts = key, dict[str, Draft]()
        self._newest: dict[str, int] = {}
        with suppress(OSError):
            for file in _folder().glob(f"{key}-*.json"):
                with suppress(OSError, TypeError, ValueError):
                    draft = Draft(**json.loads(file.read_bytes()))
                    sound = isinstance(draft.text, str) and isinstance(draft.time, float)
                    if sound and file == self._file(draft.tab):
                        self._drafts[draft.tab] = replace(draft, state="earlier")

    def _file(self, tab: str) -> Path:
        if not re.fullmatch(r"[0-9a-f-]{0,40}", tab):
            raise PmarError("In the request, 'tab' is not a tab's number.")
        return _folder() / f"{self._key}-{tab}.json"

    def newest_first(self) -> list[Draft]:
        """Each text once."""
        in_order = sorted(self._drafts.values(), key=lambda draft: draft.time)
        return sorted({d.text: d for d in in_order}.values(), key=lambda draft: -draft.time)

    def keep(self, tab: str, text: str, saved: str, revision: str, number: int) -> None:
        """A tab's text, unless a later one, with a higher number, has overtaken it.

        It takes the place of any equal draft whose own tab is gone.
        """
        if number < self._newest.get(tab, 0):
            return
        self._newest[tab] = number
        if text == saved:
            self.discard(tab)
        else:
            self._write(Draft(tab, text, saved, revision, time.time()))
        for other in list(self._drafts.values()):
            if other.text == text and other.state != "open":
                self.discard(other.tab)

    def close(self, tab: str) -> None:
        if draft := self._drafts.get(tab):
            self._drafts[tab] = replace(draft, state="closed")
            if any(d.text == draft.text and d.state == "open" for d in self._drafts.values()):
                self.discard(tab)

    def saved(self, text: str, key: str) -> None:
        """This text is now in the file that has this key."""
        kept = [draft for draft in self._drafts.values() if draft.text != text]
        for draft in list(self._drafts.values()):
            if draft.text == text or key != self._key:
                self.discard(draft.tab)
        self._key = key
        for draft in kept:
            self._write(draft)

    def discard(self, tab: str) -> None:
        self._drafts.pop(tab, None)
        with suppress(OSError):
            self._file(tab).unlink()

    def _write(self, draft: Draft) -> None:
        file = self._file(draft.tab)
        self._drafts[draft.tab] = draft
        with suppress(OSError, PmarError):
            file.parent.mkdir(0o700, parents=True, exist_ok=True)
            write_atomic(file, json.dumps(asdict(draft)))
