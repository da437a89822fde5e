"""Graphs as ggdag, DoWhy, networkx, Tetrad, spreadsheets and older dagitty write them."""

import networkx as nx
import pandas as pd
import pytest

from causal_pmar.errors import PmarError, PmarWarning
from causal_pmar.formats.graphs import load, parse, parse_diagram, parse_graph
from causal_pmar.formats.interchange import from_networkx, to_admg, to_networkx
from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import Edge

pytestmark = pytest.mark.filterwarnings("error::causal_pmar.errors.PmarWarning")

DAG = ADMG.from_edges(["X -> Y", "X -> Z", "Z -> Y", "Z -> S"])
MIXED = ADMG.from_edges(["X -> Y", "X -> Z", "Z <-> Y", "Z -> S"])
GML = (
    'graph[directed 1node[id "X" label "X"] node[id "Y" label "Y"] node[id "Z" label "Z"]\n'
    'node[id "S" label "S"] edge[source "X" target "Y"] edge[source "X" target "Z"]\n'
    'edge[source "Z" target "S"] edge[source "Z" target "Y"%s]]'
)
TETRAD = "Graph Nodes:\nX;Y;Z;S\n\nGraph Edges:\n1. X --> Y\n2. X --> Z\n3. Z --> S\n4. %s\n"
SCRIPT = """library(ggdag)  # it's dagify(a ~ b)
hidden <- "u"
hidden <- c(hidden, 'v')
coords <- list(x = c(x = 0, y = 2, z = 1),
               y = c(x = 0, y = 0, z = -1.5))
dag <- ggdag::dagify(
  y ~ x + z +
    u,            # the outcome
  s ~ z + `credit score`, z ~ curved(x, 0.3) + v,
  z ~~ y,
  exposure = "x", outcome = "y", latent = hidden,
  labels = c(x = "The\\n record", "y" = "Default"),
  coords = coords,
) %>% tidy_dagitty() |> dplyr::mutate(a = b[1])
ggdag(dag, use_labels = "label") + theme_dag()
"""


@pytest.mark.parametrize(
    "text",
    [
        "dagify(Y ~ X + Z, S ~ Z, Z ~ X)",
        "> g <- dagify(Y ~ X * Z,\n+   S ~ Z, Z ~ X, X ~ 1,\n+ coords = time_ordered_coords())",
        "f <- Y ~ X + Z\nggdag(dagify(f, S ~ (Z), Z ~ X, latent = NULL)) -> p",
        "It's a `report`.\n```{r dag}\ndagify(Y + Z ~ X, Y + S ~ Z)\n```\nDon't (stop",
        GML % "",
        f'import dowhy\ngraph = """{GML % " weight -1.5e3"}"""\nmodel = CausalModel(graph=graph)',
        'causal_graph = """\ndigraph { X -> Y; X -> Z -> {Y S} }\n"""',
        'Creator "igraph version 1"\nVersion 1\ngraph\n[\n  directed 1\n'
        + "".join(f'node [ id {i} name "{n}" label "L" ]\n' for i, n in enumerate("XYZS"))
        + "".join(f"edge [ source {a} target {b} ]\n" for a, b in ["01", "02", "21", "23"])
        + "]",
        TETRAD % "Y <-- Z",
        TETRAD % "Z-->Y",
        TETRAD % "Z --> Y dd nl",
        TETRAD % "Z --> Y [Z --> Y dd nl]:0.8000;[Z o-> Y]:0.1000;[no edge]:0.1000;",
        TETRAD % "Z --> Y\n\nGraph Attributes:\nBIC: -10.5\n\nGraph Node Attributes:\nBIC: [X: -2]",
        TETRAD % "Z --> Y\n\nAmbiguous triples (i.e. list of triples):\n<X, Z, S>",
        "FGES (today)\n====\nalpha: 0.01\n\n" + (TETRAD % "Z --> Y").replace(";", ","),
        "1. X --> Y\n2. X --> Z\n3. Z --> S\n4. Z --> Y",
        "source,target\nX,Y\nX,Z\nZ,Y\nZ,S",
        "X,Y\nX,Z\nZ,Y\nZ,S",
        "X\tY\n\nX\tZ\n\nZ\tY\n\nZ\tS\n",
        "# my edges\nX Y\nX  Z\nZ Y # why\nZ S",
        "X Y 1\nX Z 0.5\nZ Y 1\nZ S 2",
        "sep=;\nOur edges;;\n;;\n Child ; Parent ;\nY;X;\nZ;X;\nY;Z;\nS;Z;\n;;",
        '"","from","to"\n"1","X","Y"\n"2","X","Z"\n"3","Z","Y"\n"4","Z","S"',
        '"from" "to"\n"1" "X" "Y"\n"2" "X" "Z"\n"3" "Z" "Y"\n"4" "Z" "S"',
        "from_node,to_node\nX,Y\nX,Z\nZ,Y\nZ,S",
        "V1,V2\nX,Y\nX,Z\nZ,Y\nZ,S",
        "name,x,y,direction,to\nX,0,0,->,Y\nX,0,0,->,Z\nZ,1,1,->,Y\nZ,1,1,->,S\nY,2,0,NA,NA",
        "X E\nY O\nZ 1\nS\n\n0 1 1 0\n0 0 0 0\n0 1 0 1\n0 0 0 0",
        "X E\nY O\nZ 1\nS 1\n0 1 1 0 0 0 0 0 0 1 0 1 0 0 0 0",
        "X\nY\nZ\nS\n\nX Y Z\nZ Y S",
        "S\nX E\nY O\nZ @1,2\n\nX Y\nX Z\nZ Y\nZ S",
    ],
)
def test_spellings_of_a_dag(text):
    assert parse_graph(text) == DAG


@pytest.mark.parametrize(
    "text",
    [
        "dagify(Y ~ X, S ~ Z, Z ~ X, Y ~~ Z)",
        "dagify(Y ~ X + ~Z, S ~ Z, Z ~ X)",
        "dagify(Y ~ (~Z) + X, S ~ Z, Z ~ X)",
        GML % ' type "bidirected"',
        GML % ' graphics [ sourceArrow "standard" targetArrow "standard" ]',
        TETRAD % "Z <-> Y",
        "Source,Target,Type,Id\nX,Y,Directed,0\nX,Z,,1\nZ,Y,Bidirected,2\nZ,S,Directed,3",
        "v,w,e,x,y\nX,Y,->,NA,NA\nZ,X,<-,NA,NA\nZ,Y,<->,NA,NA\nZ,S,->,NA,NA",
        "from,to,bidirected\nX,Y,FALSE\nX,Z,FALSE\nZ,Y,TRUE\nZ,S,FALSE",
        "X,Y,->\nX,Z,->\nZ,Y,<->\nZ,S,->",
        "X;-->;Y\nX;-->;Z\nZ;<->;Y\nZ;-->;S",
        "X Y\nX Z\nZ Y bidirected\nZ S",
    ],
)
def test_spellings_of_a_bidirected_edge(text):
    assert parse_graph(text) == MIXED


@pytest.mark.parametrize(
    ("text", "edges"),
    [
        ("U A\nA Y\nU Y", "U -> A, A -> Y, U -> Y"),
        ("X A\nZ A", "X -> A, Z -> A"),
        ("0 1\n2 1\n1 3\n0 2", "0 -> 1, 2 -> 1, 1 -> 3, 0 -> 2"),
        ("u,v\nv,w", "u -> v, v -> w"),
        ("a,cause\ncause,effect", "a -> cause, cause -> effect"),
        ("source,target\nage [y],target", "age [y] -> target"),
        ("cause; effect\ncause -> effect", "cause -> effect"),
        ("parent child\nparent -> child", "parent -> child"),
        ("a, b\na -> b", "a -> b"),
        ("my x E\ny O\n\nmy x y", "my x -> y"),
        ('a -> b [reason="see dagify(b ~ a)"] // dagify(', "a -> b"),
        ("o -> a; o->b; c <- o; d<-o\no->e", "o -> a, o -> b, o -> c, o -> d, o -> e"),
        ("dag { a->b o->c; b<-o c->a }", "a -> b, o -> c, o -> b, c -> a"),
        ("{a b c} <-> {a b c}", "a <-> b, a <-> c, b <-> c"),
        ("digraph { {a b} -> {a b} [dir=both] }", "a <-> b"),
    ],
)
def test_lookalikes_are_told_apart(text, edges):
    assert parse_graph(text) == ADMG.from_edges(edges.split(", "))


def test_a_whole_ggdag_script():
    problem = parse(SCRIPT, selection="s")
    same = 'x [e] y [o] s [s] {u v} [u] {x z u} -> y; {z "credit score"} -> s; {x v} -> z <-> y'
    assert problem == parse(same)
    assert problem.annotations.description("x") == "The record"
    assert problem.annotations.position("z") == (1, 1.5)


@pytest.mark.parametrize(
    "coords",
    [
        'data.frame(name = c("a", "b"), x = c(0, 3), y = c(0, -4))',
        'tibble::tribble(~name, ~x, ~y, "a", 0, 0, "b", 3, -4)',
    ],
)
def test_ggdag_positions_in_a_table_and_roles_set_later(coords):
    diagram = parse_diagram(f'g <- dagify(b ~ a, coords = {coords})\nlatents(g) <- "a"')
    assert (diagram.annotations.position("b"), diagram.roles) == ((3, 4), {"latent": ("a",)})


def test_latent_nodes_in_each_tools_spelling():
    graph = nx.DiGraph([("U", "Y")])
    graph.nodes["U"]["observed"] = False
    graph.add_edges_from(["XY", "XS"])
    assert from_networkx(graph).latent == ("U",)
    for text in (
        'digraph { U [observed="no"]; Y [observed="yes"]; U -> Y }',
        'graph [ directed 1 node [ id 0 label "U" observed "no" ] ]',
        "Graph Nodes:\nY;(U)\n\nGraph Edges:\n1. U --> Y",
    ):
        assert parse_diagram(text).roles == {"latent": ("U",)}


def test_what_networkx_and_pandas_write(tmp_path):
    problem = parse(
        '"âge & x" [e pos="1.5,2.0" columns="a, b*"] y [o type=binary] s [s] z [a cost=3] u [u]'
        '"âge & x" -> y [reason="Known, surely"] u -> z -> s [uncertain] z <-> y;'
        "z -> y [reversible]"
    )
    graph = to_networkx(problem)
    nx.write_gml(graph, tmp_path / "g.gml")
    again = load(tmp_path / "g.gml")
    assert (again, again.annotations) == (problem, problem.annotations)
    nx.to_pandas_edgelist(graph).to_csv(tmp_path / "g.csv")
    pd.read_csv(tmp_path / "g.csv", index_col=0).to_csv(tmp_path / "g.tsv", sep="\t", index=False)
    nx.write_edgelist(graph, tmp_path / "g.txt", delimiter="\t")
    for name in ("g.csv", "g.tsv", "g.txt"):
        diagram = parse_diagram((tmp_path / name).read_text())
        assert (diagram.graph, diagram.uncertain) == (problem.graph, problem.uncertain)
        assert diagram.reversible == problem.reversible
        assert diagram.annotations.reason(Edge.of("âge & x -> y")) == "Known, surely"


@pytest.mark.parametrize("mark", ["o->", "<-o", "o-o", "---", "--", "--o", "o--"])
@pytest.mark.parametrize(
    "text",
    [
        "X --> Y\nY %s S",
        "dag { X -> Y %s S }",
        "digraph { Y %s S }",
        TETRAD % "Y %s S",
        "from,to,type\nY,S,%s",
        "X,Y\nY,%s,S",
        "X Y\nY S %s",
        GML % ' type "%s"',
    ],
)
def test_other_marks_are_refused_in_every_format(text, mark):
    with pytest.raises(PmarError, match=r"^Line \d.* not supported.*reversible"):
        parse_diagram(text % mark)


@pytest.mark.parametrize(
    "attributes",
    [
        {"type": "undirected"},
        {"edge_type": "o->"},
        {"dir": "none"},
        {"directed": False},
        {"arrowtail": "odot"},
        {"arrowhead": "none"},
    ],
)
def test_other_marks_are_refused_in_networkx(attributes):
    with pytest.raises(PmarError, match="not supported"):
        to_admg(nx.DiGraph([("a", "b", attributes)]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("digraph { a -> b [dir=both arrowtail=odot] }", "Line 1, column 13: .*circle"),
        ("digraph { edge [arrowhead=dot]\n a -> b }", "Line 2, column 4: .*circle"),
        ("a -> b\nb -> c\nc -> a\nc -> d", "Line 3, column 3: The graph has a cycle"),
        ('a -> b\n"no a -> b" = why', "Line 2, column 1: .*allows it"),
        ("a -> b\nb -> a = why", '"no a -> b" = "why"'),
        ("y ~ x + z", r"dagify\(y"),
        ("dagify(y ~ x\n z ~ x)", "Line 1, column 8: a . or a comma is missing"),
        ("dagify(y ~ x - z)", "cannot read '-'"),
        ("dagify(y ~ x +)", r"cannot read '\+'"),
        ("dagify(y ~ .)", "name each variable"),
        ("dagify(y ~ x", r"Line 1, column 7: this \( is never closed"),
        ('dagify(y ~ x,\n exposur = "x")', "Line 2.*did you mean 'exposure'"),
        ('dagify(y ~ age, latent = "aeg")', "did you mean 'age'"),
        ("dagify(y ~ x, latent = names(d))", "not run"),
        ('u <- "x"\nu[2] <- "y"\ndagify(y ~ x, latent = u)', "not run"),
        ("dagify(y ~ x)\ndagify(y ~ z)", "Line 2, column 1: a second graph"),
        ((GML % "").replace("directed 1", ""), "without `directed 1`"),
        ((GML % "").replace("directed 1", "directed 0"), "undirected"),
        ((GML % "").replace('edge[source "Z"', 'egde[source "Z"'), "Line 3.*found 'egde'"),
        ((GML % "").replace('target "S"', 'target "s"'), "Line 3.*did you mean 'S'"),
        ((GML % "").replace('label "S"', 'label "Z"'), "Line 2.*second node"),
        ((GML % "")[:-1], "graph . is never closed"),
        (TETRAD % "Z --> W", "Line 8, column 1: Unknown node 'W'"),
        (TETRAD % "Z Y", "Line 8, column 1: expected one edge"),
        (TETRAD % "Z --> Y" * 2, "Line 9, column 1: a second graph"),
        ("source,target,type\nX,Y,maybe", "Line 2, column 1: 'maybe'.* no kind of edge"),
        ("from,to,type\nU,Y,confounder", "no kind of edge"),
        ("source,target\nX,Y,Z", "Line 2, column 1: this row has 3 cells"),
        ("source,target\n,Y", "Line 2, column 1: .*both ends"),
        ("source,target\nX,Y\nZ;Y", "Line 3, column 1: .*another separator"),
        ('source,target\n"X,Y\nZ,Y', "Line 2, column 1: a quotation"),
        ("source,target", "no edges"),
        ("X Y\nX Z S", "Line 2, column 1: expected a cause"),
        ("x,y\n0.5,1\n0.7,2", "is a table"),
        ("X E\nY O\n\n0 1\n0", "Line 5, column 1: the matrix has 3 entries"),
        ("X E\nY O\n\n0 1\n1 0", "Line 5, column 1: .*cycle.*reversible"),
        ('<?xml version="1.0"?><graphml/>', "GraphML"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(PmarError, match=message):
        parse_diagram(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TETRAD % "Z --> Y pd pl", "Z -> Y with pl"),
        ("left,right\nX,Y\nX,Z", "If this is a header"),
        ("source,target\nX,Y\nZ,", "Line 3, column 1: this row names one node"),
        ("dagify(y ~ x) |> dag_saturate()", "no effect"),
        ('digraph { U [label="Unobserved Confounders"]; U -> Y }', "not marked"),
        ("digraph { a -> b [arrowtail=normal] }", "dir=both"),
    ],
)
def test_doubts_are_pointed_out(text, message):
    with pytest.warns(PmarWarning, match=message):
        parse_diagram(text)


def test_a_table_of_data_is_not_taken_for_a_graph(tmp_path):
    for text in ("x,y,z,s\n0.5,,3,0\n0.1,2,1,1\n", "x,y,s\n0.5,,0\n", "x,y\n1,0\n2,1\n"):
        (tmp_path / "rows.csv").write_text(text)
        with pytest.raises(PmarError, match=r"rows\.csv.* a graph is needed"):
            load(tmp_path / "rows.csv")
