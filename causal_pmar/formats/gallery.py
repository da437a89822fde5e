"""The example graphs that ship with the package."""

from __future__ import annotations

from pathlib import Path

from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import unknown
from causal_pmar.formats.graphs import load


def gallery_files() -> dict[str, Path]:
    """Each graph's file: inside an installed package, or beside the package in a checkout."""
    package = Path(__file__).parents[1]
    folder = package / "graphs" if (package / "graphs").is_dir() else package.parent / "graphs"
    return {path.stem: path for path in sorted(folder.glob("*.dag"))}


def gallery_file(name: str) -> Path:
    files = gallery_files()
    if (stem := name.removesuffix(".dag")) not in files:
        raise unknown("graph", name, files, where="in the gallery")
    return files[stem]


def gallery(name: str) -> Problem:
    """An example problem, such as "loan"; `causal-pmar gallery` lists them.

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> pmar.gallery("privileged").privileged
    ('Z',)
    """
    return load(gallery_file(name))
