import pytest

from causal_pmar.errors import PmarError, PmarWarning
from causal_pmar.formats.graphs import dumps, load, parse, parse_diagram, parse_graph
from causal_pmar.graph.admg import ADMG
from causal_pmar.graph.edges import Edge

pytestmark = pytest.mark.filterwarnings("error")

PLAIN = ADMG([("X", "Y"), ("X", "Z"), ("Z", "S")], [("Y", "Z")])


@pytest.mark.parametrize(
    "text",
    [
        "dag { X -> Y  X -> Z  Z -> S  Z <-> Y }",
        "X->Y;X->Z;Z->S;Z<->Y",
        "X -> Y, X -> Z, Z -> S, Z <-> Y",
        "STRICT Dag name{Y<-X->Z->S;;Y<->Z;Y<->Z;X->Y};",
        "pdag { X -> {Y <-> Z} Z -> S }",
        "X -> {{Y} {Z}}; Z -> S; {Z} <-> Y",
        "X -> {Y, Z}\r\nZ -> S\rZ <-> Y",
        "\ufeffX\xa0→\xa0Y ↔ Z ← X\nZ –> S",
        "X --> Y <--> Z <-- X; Z -> S",
        "“X” -> 'Y' <-> ‘Z’ <- \"X\"; „Z“ -> S",
        "# it's {\nX -> Y // A -> B\n/* C -> D\n*/ X -> Z -> S; Z <-> Y",
        'bb="0,0,1,1" graph [bb="0,0,2,2"] X -> Y <-> Z <- X [pos="1,2"] Z -> S',
        "```dagitty\ndag { X -> Y <-> Z <- X; Z -> S }\n```",
        "library(dagitty)\n# dagitty('A -> B')\ng <- dagitty('dag{\"X\"->Y<->Z<-X;Z->S}')\nplot(g)",
        'g = dagitty::dagitty(x = "dag{\\"X\\"->Y<->Z<-X\\nZ->S}", layout = TRUE)',
        'dagitty(r"(X -> Y <-> Z <- X; Z -> S)")',
        "X E @0,0\nY O @1,0\nZ 1 @0,1\nS 1\n\nX Y Z @0.5,0.5\nZ S Y\nY Z\n",
    ],
)
def test_spellings_of_one_graph(text):
    assert parse_graph(text) == PLAIN


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("pre-score", "pre-score"),
        ("ANXA2.11", "ANXA2.11"),
        ("a\u0302ge", "âge"),
        ("收入", "收入"),
        ("आयु", "आयु"),
        ("mother's_age", "mother's_age"),
        ('"credit\xa0score"', "credit score"),
        ('"a \\"b\\" # c"', 'a "b" # c'),
        ('"a" + "b"', "ab"),
        ("'mother's age'", "mother's age"),
        ("dag", "dag"),
        ("graph", "graph"),
        ("node", "node"),
        ("007", "007"),
    ],
)
def test_names(written, name):
    assert parse_graph(f"{written} -> Y").directed == ((name, "Y"),)


@pytest.mark.parametrize(
    ("role", "words"),
    [
        ("features", "exposure source e feature EXPOSURE exposure=true role=feature"),
        ("response", "outcome target o response"),
        ("selection", "selected s selection"),
        ("privileged", "adjusted a privileged"),
        ("latent", "latent unobserved l u"),
    ],
)
def test_role_words(role, words):
    for word in words.split():
        assert parse_diagram(f"n [{word}] n -> m").roles == {role: ("n",)}


def test_attributes():
    diagram = parse_diagram(
        'a [Cost=2.5e+1 pos="1,-2"; Description=“An underwriter’s view”, source="Smith" latent=no]'
        "{b c} [adjusted] a -> b -> {c d} [uncertain, reason=why]"
    )
    assert diagram.costs == {"a": 25}
    assert diagram.roles == {"privileged": ("b", "c")}
    assert diagram.annotations.position("a") == (1, -2)
    assert diagram.annotations.description("a") == "An underwriter’s view"
    assert diagram.annotations.nodes["a"]["source"] == "Smith"
    assert diagram.uncertain == (Edge.of("a -> b"), Edge.of("b -> c"), Edge.of("b -> d"))
    assert diagram.annotations.reason(Edge.of("a -> b")) == "why"


def test_legacy_names_flags_and_positions():
    diagram = parse_diagram("my%20x E @1,2\ny O\nu U\nz A\n\nmy%20x y @3,4\n")
    assert list(diagram.roles.values()) == [("my x",), ("y",), ("z",), ("u",)]
    assert diagram.annotations.position("my x") == (1, 2)
    assert diagram.annotations.position(Edge.of("my x -> y")) == (3, 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dag {\n  X -> Y\n  Y -> \n}", "Line 4, column 1: expected a node's name"),
        ("X -> Y\nY -- Z", "Line 2, column 3: -- is an edge of undirected"),
        ("X @-> Y", "@-> is an edge of"),
        ("X <-@ Y", "<-@ is an edge of"),
        ("X => Y", "Line 1, column 4"),
        ("mag { X -> Y }", "MAG"),
        ("dga { X -> Y }", "'dga' is no type of graph"),
        ("dag { X -> Y", "Line 1, column 5: this { is never closed"),
        ("dag { X -> Y } Z", "nothing after"),
        ("X [exposure\nX -> Y", r"Line 1, column 3: this \[ is never closed"),
        ("X [exposure] -> Y", "statement of its own"),
        ('X -> "Y', "Line 1, column 6: this quotation is never closed"),
        ('X [pos="1,2]\nY [pos="3,4"]', "Line 1, column 8: .*closing quote missing"),
        ("X -> Y /* so", "comment is never closed"),
        ('"" -> Y', "cannot be empty"),
        ("a, b -> c", "Line 1, column 2: a comma"),
        ("a -> b, c", "a comma"),
        ("a -> b\nb [cost=1,5]", "Line 2, column 11: .*cost=1250.5"),
        ("a -> b\nb [cost=-1]", "Line 2, column 1: The cost of 'b'"),
        ("a -> b\nb -> b", "Line 2, column 3: .*cycle of one node"),
        ("a -> b -> c -> a", "cycle: a -> b -> c -> a"),
        ("g <- dagitty('dag {\n X -- Y }')", "Line 2, column 4"),
        ("dagitty('a -> b')\ndagitty('b -> c')", "Line 2, column 1: a second graph"),
        ("dagitty(paste(a))", "one quoted string"),
        ("age E\nwage O\n\nage wgae", "'wgae' in line 4; did you mean 'wage'"),
        ("", "no graph here"),
        ("loan.dag", r"load\(\) reads a file"),
        ("flowchart TD\n a --> b", "written but not read"),
        pytest.param("{" * 101 + "a" + "}" * 101, "more than 100 deep", id="deep"),
        pytest.param(
            " -> ".join("{" + " ".join(f"{c}{i}" for i in range(1500)) + "}" for c in "ab"),
            "limit of 2,000,000 edges",
            id="product",
        ),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(PmarError, match=message):
        parse_diagram(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("credit score -> Y", 'Write "credit score"'),
        ("X -> credit score", 'Write "credit score"'),
        ("X -> credit score -> Y; X -> Y", 'Write "credit score"'),
        ("U [latnet] U -> Y", "Did you mean 'latent'"),
        ("U -> Y [latent]", "'latent' of U -> Y has no effect"),
        ("g <- dagitty('U -> Y')\nlatents(g) <- 'U'", "Line 2, column 1: R code is not run"),
    ],
)
def test_likely_slips_are_pointed_out(text, message):
    with pytest.warns(PmarWarning, match=message):
        parse_diagram(text)


def test_only_what_dagitty_reads_is_written():
    text = "dag 'my graph' { âge [feature cost=1e-5 description='two\nlines'] âge -> a-b <-> c }"
    assert dumps(parse_diagram(text)).splitlines() == [
        "dag {",
        '  name="my graph"',
        '  "a-b"',
        "  c",
        '  "âge" [exposure, cost="1e-05", description="two lines"]',
        '  "âge" -> "a-b"',
        '  "a-b" <-> c',
        "}",
    ]
    with pytest.raises(PmarError, match="cannot hold"):
        dumps(ADMG(nodes=["a\tb"]))


def test_keywords_override_the_marks():
    text = "a [exposure] b [outcome] c [outcome] d [selected] e [cost=2] a -> {b c d e}"
    with pytest.raises(PmarError, match="--response"):
        parse(text)
    problem = parse(text, response="c", privileged=["e"], latent="b", costs={"e": 5})
    assert (problem.response, problem.privileged, problem.latent) == ("c", ("e",), ("b",))
    assert problem.cost("e") == 5


def test_a_file_lends_its_name_to_the_graph_and_to_errors(tmp_path):
    path = tmp_path / "loan.json"
    path.write_text("X -> Y; X -> S", encoding="utf-16")
    assert load(path).name == "loan"
    path.write_text("X -> ")
    with pytest.raises(PmarError, match=r"loan\.json: Line 1, column 6"):
        load(path)


def test_a_long_chain_needs_no_recursion():
    assert len(parse_graph(" -> ".join(f"n{i}" for i in range(5000))).directed) == 4999


def test_what_dagitty_would_refuse_or_misread_is_written_otherwise():
    diagram = parse_diagram(
        'node [pos="1e-5,+2E3", source=Smith] "graph" [pos=left] node -> "graph"; bb="0,0,1e1,1"'
    )
    assert dumps(diagram).splitlines()[1:-1] == [
        '  bb="0,0,10.0,1"',
        '  "graph " ["pos "=left]',
        '  "node " [pos="0.00001,2000.0", "source "=Smith]',
        '  "node " -> "graph "',
    ]
    again = parse_diagram(dumps(diagram))
    assert (again.graph, again.annotations.position("node")) == (diagram.graph, (1e-5, 2000))
    assert again.annotations.nodes["node"]["source"] == "Smith"
