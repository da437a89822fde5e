"""Graph files in and out. What is read is recognised by its content, whatever its suffix."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from causal_pmar._files import PathLike, about, read_text, write_atomic
from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.problem import Problem
from causal_pmar.errors import PmarError, listing, unknown
from causal_pmar.formats.attributes import as_diagram
from causal_pmar.formats.languages.dagify import read_dagify
from causal_pmar.formats.languages.dagitty import DagittyParser, write_dagitty
from causal_pmar.formats.languages.dot import DotParser, write_dot
from causal_pmar.formats.languages.edgelist import TABLE, read_edge_list
from causal_pmar.formats.languages.gml import is_gml, read_gml
from causal_pmar.formats.languages.jsongraph import read_json, write_json
from causal_pmar.formats.languages.legacy import is_legacy, read_legacy
from causal_pmar.formats.languages.pictures import write_mermaid, write_tikz
from causal_pmar.formats.languages.tetrad import is_tetrad, read_tetrad
from causal_pmar.formats.syntax.snippet import is_dagify, without_python, without_r
from causal_pmar.graph.admg import ADMG, Names

_WRITERS: dict[str, Callable[[Diagram], str]] = {
    "dagitty": write_dagitty,
    "dot": write_dot,
    "json": write_json,
    "tikz": write_tikz,
    "mermaid": write_mermaid,
}
FORMATS = tuple(_WRITERS)
SUFFIXES = {
    ".dag": "dagitty",
    ".dagitty": "dagitty",
    ".txt": "dagitty",
    ".dot": "dot",
    ".gv": "dot",
    ".json": "json",
    ".tex": "tikz",
    ".tikz": "tikz",
    ".mmd": "mermaid",
    ".mermaid": "mermaid",
}
_TABLES = (".xlsx", ".xls", ".ods", ".parquet", ".feather", ".dta", ".sav", ".sas7bdat", ".xpt")
_MAX_SIZE = 50_000_000

_JSON = re.compile(r"""(?:\s|(?:#|//).*)*+(?:\[|\{\s*+(?:["'“][^"'”\n]*+["'”]|format)\s*+:)""")
_PICTURE = re.compile(r"\s*+(?:%|\\[a-z]|(?:flowchart|graph) +(?:T[DB]|LR|RL|BT)\b(?!\s*+\{))")


def load(
    path: PathLike,
    *,
    features: Names | None = None,
    response: str | None = None,
    selection: Names | None = None,
    privileged: Names | None = None,
    latent: Names | None = None,
    costs: Mapping[str, float] | None = None,
) -> Problem:
    """Read a problem from a graph file.

    Parameters
    ----------
    path : a file of dagitty, DOT, JSON, ggdag's dagify, GML, Tetrad's text or a list of edges
    features, response, selection, privileged, latent : nodes that take these roles in place of the
        marked ones; `features=[]` says that there are none
    costs : the cost of measuring a node, laid over the declared costs

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> pmar.save(pmar.parse("X -> Y; X -> Z -> S; Z -> Y"), "study.dag")
    >>> pmar.load("study.dag", privileged="Z").privileged
    ('Z',)
    """
    roles = {"features": features, "response": response, "selection": selection}
    diagram = read_diagram(path)
    with about(path):
        return diagram.to_problem(**roles, privileged=privileged, latent=latent, costs=costs)


def parse(
    text: str,
    *,
    features: Names | None = None,
    response: str | None = None,
    selection: Names | None = None,
    privileged: Names | None = None,
    latent: Names | None = None,
    costs: Mapping[str, float] | None = None,
) -> Problem:
    """Read a problem from text.

    Parameters
    ----------
    text : a graph in any format that `load` reads
    features, response, selection, privileged, latent : nodes that take these roles in place of the
        marked ones; `features=[]` says that there are none
    costs : the cost of measuring a node, laid over the declared costs

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> code = 'dagify(pay ~ age, works ~ age, exposure = "age", outcome = "pay")'
    >>> pmar.parse(code, selection="works").features
    ('age',)
    """
    roles = {"features": features, "response": response, "selection": selection}
    diagram = parse_diagram(text)
    return diagram.to_problem(**roles, privileged=privileged, latent=latent, costs=costs)


def parse_graph(text: str) -> ADMG:
    """Read the structure alone; no roles are needed.

    Parameters
    ----------
    text : a graph in any format that `load` reads

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> pmar.parse_graph("a -> b <-> c").bidirected
    (('b', 'c'),)
    """
    return parse_diagram(text).graph


def read_diagram(path: PathLike) -> Diagram:
    """Read all that a file declares. A graph without a name takes the file's."""
    if re.search(r"->|<-|\{.*\n", str(path)):
        raise PmarError("This looks like a graph, not a file's name; use parse() for text.")
    if str(path).lower().endswith(_TABLES):
        raise PmarError(
            f"{path} is a table, but a graph is needed here, such as a .dag file. Save a list of "
            "edges as CSV."
        )
    text = read_text(path, limit=_MAX_SIZE)
    with about(path):
        diagram = _parse(text, tabular=str(path).lower().endswith((".csv", ".tsv")))
    return diagram if diagram.name else replace(diagram, name=Path(path).stem)


def parse_diagram(text: str) -> Diagram:
    """Read all that a text declares."""
    if not isinstance(text, str):
        raise PmarError(
            f"Expected a graph as text, not a {type(text).__name__}; load() reads files."
        )
    return _parse(text)


def _parse(text: str, tabular: bool = False) -> Diagram:
    if len(text) > _MAX_SIZE:
        raise PmarError(f"The text is over the limit of {_MAX_SIZE:,} characters for a graph.")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    fenced, text = text, re.sub(r"(?m)^```\w* *$", "", text)  # pasted from Markdown
    if _JSON.match(text):
        return read_json(text)
    if _PICTURE.match(text):
        raise PmarError("TikZ and Mermaid are written but not read; use dagitty, DOT or JSON.")
    if re.match(r"\s*+<(\?xml|graphml|gexf|svg|!DOCTYPE|html)", text):
        raise PmarError("GraphML, SVG and other XML are not read; export the graph as GML or DOT.")
    if is_dagify(text):
        return read_dagify(fenced if "```{r" in text else text)
    text = without_python(without_r(text))
    for recognises, read in (
        (is_gml, read_gml),
        (is_tetrad, read_tetrad),
        (is_legacy, read_legacy),
    ):
        if recognises(text):
            return read(text)
    if listed := read_edge_list(text):
        return listed
    if tabular and text.strip() and not re.search("->|<-|[→←↔{]", text[:2000]):
        raise PmarError(TABLE)
    header = DotParser(text).header()
    diagram = (DotParser if header.endswith("graph") else DagittyParser)(text).parse()
    if not (header or diagram.graph.edges or diagram.roles):
        raise PmarError(
            "There is no graph here: no edges and no roles. A graph looks like "
            "dag { X -> Y; X -> Z -> S }. In Python, load() reads a file and parse() reads text."
        )
    return diagram


def dumps(item: Diagram | Problem | ADMG, format: str = "dagitty") -> str:
    """Write a problem or graph as text.

    Parameters
    ----------
    item : a Problem or an ADMG
    format : "dagitty", "dot", "json", "tikz" or "mermaid"

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> print(pmar.dumps(pmar.parse_graph("a -> b")), end="")
    dag {
      a
      b
      a -> b
    }
    """
    if str(format).lower() not in _WRITERS:
        raise unknown("format", format, FORMATS)
    return _WRITERS[format.lower()](as_diagram(item))


def save(item: Diagram | Problem | ADMG, path: PathLike, *, format: str | None = None) -> None:
    """Write a problem or graph to a file.

    Parameters
    ----------
    item : a Problem or an ADMG
    path : the file
    format : as for `dumps`; by default, the one that the file's suffix names

    Examples
    --------
    >>> import causal_pmar as pmar
    >>> problem = pmar.parse("X -> Y; X -> S")
    >>> pmar.save(problem, "study.json")
    >>> pmar.load("study.json") == problem
    True
    """
    suffix = Path(str(path)).suffix.lower() or ".dag"
    if format is None and suffix not in SUFFIXES:
        raise PmarError(
            f"Cannot tell a graph format from {path}. End the name in "
            f"{listing(SUFFIXES, word='or')}, or choose with --to (format= in Python)."
        )
    write_atomic(path, dumps(item, format or SUFFIXES[suffix]))
