"""A benchmark's folder: its settings, and a journal to which each finished dataset adds a line.

A line is written whole or, if the run is killed, is left torn and fails to parse. Either way no
dataset is lost or counted twice: a torn one is simply run again.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from causal_pmar._files import check_output, read_text, write_atomic
from causal_pmar._version import __version__
from causal_pmar.errors import PmarError, listing

FORMAT = "causal-pmar-benchmark"
#: A benchmark of curves is written as version 1, and one of estimates as version 2.
VERSION = 2


class Store:
    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self._manifest = self.folder / "settings.json"
        self._journal = self.folder / "journal.jsonl"

    def settings(self) -> dict[str, Any]:
        """The settings that the run was started with."""
        try:
            record = json.loads(read_text(self._manifest))
            version, settings = record["version"], record["settings"]
            if record["format"] == FORMAT and version <= VERSION:
                return dict(settings)
        except (json.JSONDecodeError, KeyError, TypeError):
            pass
        raise PmarError(
            f"{self._manifest} is not a benchmark's settings in format version 1 or 2. If a "
            "newer causal-pmar wrote it, upgrade; otherwise choose another folder."
        )

    def begin(self, settings: dict[str, Any]) -> None:
        """Start a run, or make sure that the one already here has the same settings.

        True values follow from the others, but for rounding, so the stored ones stay.
        """
        check_output(self._manifest)
        if self._manifest.exists():
            stored = self.settings()
            keys = dict.fromkeys([*settings, "questions"])
            if changed := [k for k in keys if k != "truth" and stored.get(k) != settings.get(k)]:
                raise PmarError(
                    f"{self.folder} holds a run with other settings ({listing(changed)}). Resume "
                    "it with the same ones and the same code, or choose another folder."
                )
        elif taken := [n for n in ("journal.jsonl", "results.csv") if (self.folder / n).exists()]:
            raise PmarError(
                f"{self.folder} already has {listing(taken)} but no settings.json; choose another "
                "folder."
            )
        else:
            version = 2 if "questions" in settings else 1
            header = {"format": FORMAT, "version": version, "causal_pmar": __version__}
            write_atomic(self._manifest, json.dumps(header | {"settings": settings}) + "\n")

    def records(self) -> Iterator[dict[str, Any]]:
        """Each finished dataset, once."""
        if not self._journal.exists():
            return
        seen = set()
        with self._journal.open("rb") as lines:
            for line in lines:
                try:
                    record = json.loads(line)
                except ValueError:
                    continue
                if (key := (record["graph"], record["repeat"])) not in seen:
                    seen.add(key)
                    yield record

    def append(self, records: Iterable[dict[str, Any]]) -> None:
        """Add records as they arrive."""
        with self._journal.open("ab") as journal:
            if journal.tell():
                journal.write(b"\n")  # ends a torn line, if there is one
            for record in records:
                journal.write(json.dumps(record, separators=(",", ":")).encode() + b"\n")
                journal.flush()
