"""Damaged text, in every format, gives a graph that can be written or one message."""

import random
import re

import pytest

from causal_pmar.errors import PmarError
from causal_pmar.formats.graphs import dumps, parse_diagram

DAGITTY = """dag g { bb="0,0,1,1" X [exposure, columns="a, b*", pos="1e-3,2"] Y [o type=count]
Z [a cost=2 seen_if=S] S [s] X -> { Y Z } [reversible] Z -> S [uncertain] Z <-> Y
"no Y -> S" = "why" }"""
SAMPLES = {
    "dagitty": DAGITTY,
    "dagitty in R": f"g <- dagitty('{DAGITTY}')",
    "json": dumps(parse_diagram(DAGITTY), "json"),
    "dot": """strict digraph g { node [latent=true]; U [label=<<b>u</b>>]; node [latent=""]
        subgraph s { edge [dir=both] a:n -> b } subgraph s { c } -> d [arrowhead=vee] }""",
    "dagify": """at <- list(x = c(x = 0, y = -1), y = c(x = 1, y = 2))\nu <- c("u")
        g <- dagify(y ~ x + f(u, 2) + (~z), `a b` ~~ z, exposure = "x", latent = u, coords = at,
        labels = c(x = "\\u00e9")) %>% tidy_dagitty()
        coordinates(g) <- tribble(~name, ~x, "x", 1)""",
    "gml": """graph [ directed 1 node [ id 0 label "a&#233;" observed "no" pos 1 pos 2 ]
        node [ id 1 label "b" graphics [ x 1.0 y 2 ] ] edge [ source 0 target 1 type "<->" ] ]""",
    "tetrad": "Graph Nodes:\nX;(L);Y\n\nGraph Edges:\n1. L --> X dd\n2. X <-> Y [no edge]:0.1;",
    "csv": 'Title\nsource,target,type,reason\nX,Y,->,"a, b"\nZ,Y,bidirected,\nS,NA\n',
    "plain": "X Y {'type': 'directed'}\nZ Y <->\nZ S 0.5\n",
    "older list": "X E @1,2\nY O\nmy z 1\nS\n\nX Y @1,1 my z\nmy z S\n",
    "older matrix": "X E\nY O\nZ 1\n\n0 1 1\n0 0 0\n0 1 0\n",
}
PIECES = [*"(){}[]<>,;:=~+-@#%|\"'`“”\\\n\n\t  \0.01oXé", "->", "<->", "o->", "--", "\n\n", "<-"]
PIECES += ["graph", "node", "edge", "NULL", "c(", "1e999", "nan", '""', '"""', "\\u", "%00", "²"]
#: JSON's messages name a key in place of a line, and these concern the whole text.
UNPLACED = "There is no graph|This is a table|TikZ and Mermaid|GraphML|This JSON"


def damaged(rng, text):
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(text) + 1)
        end = start + rng.choice([0, 0, 1, 1, 3, 10, 1000])
        other = rng.choice([text, text, *SAMPLES.values()])
        at = rng.randrange(len(other) + 1)
        new = rng.choice(["", rng.choice(PIECES), rng.choice(PIECES), other[at : at + 12]])
        text = text[:start] + new + text[end:]
    return text


def read_or_refuse(text):
    try:
        diagram = parse_diagram(text)
    except PmarError as error:
        message = str(error)
        assert re.search(rf"[Ll]ine \d|^({UNPLACED})", message) or "causal-pmar-graph" in text, text
        assert len(re.findall(r"Line \d+, column", message)) <= 1, text
        return False
    again = parse_diagram(dumps(diagram, "json"))
    assert (again.graph, again.roles, again.columns) == (
        diagram.graph,
        diagram.roles,
        diagram.columns,
    )
    return True


@pytest.mark.filterwarnings("ignore::causal_pmar.errors.PmarWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_damage_gives_a_graph_or_one_located_message(name):
    rng = random.Random(name)
    assert read_or_refuse(SAMPLES[name])
    outcomes = {read_or_refuse(damaged(rng, SAMPLES[name])) for _ in range(400)}
    assert outcomes == {True, False}
