import random
import re
import xml.etree.ElementTree as ET
from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import causal_pmar as pmar
from causal_pmar.analysis.diagram import Diagram
from causal_pmar.analysis.plan import make_plan
from causal_pmar.drawing.flow import flow_figure
from causal_pmar.drawing.graphs import Sketch, contact_sheet
from causal_pmar.formats.gallery import gallery_files
from tests import oracles


def random_graph(size, positioned):
    rng = random.Random(size)
    names = [f"variable_{i}" + "x" * rng.randrange(14) for i in range(size)]
    arrows = [(rng.choice(names[:i]), names[i]) for i in range(1, size) for _ in range(2)]
    places = {name: {"pos": f"{rng.randrange(9)},{rng.randrange(9)}"} for name in names[2:]}
    graph = pmar.ADMG(arrows, arrows[:3])
    return Diagram(graph, annotations=pmar.Annotations(places if positioned else {}))


@pytest.mark.parametrize(
    "item",
    [*map(pmar.gallery, gallery_files()), *(random_graph(n, p) for n in (13, 36) for p in (0, 1))],
    ids=lambda item: item.name or len(item.graph.nodes),
)
def test_labels_are_whole_and_do_not_overlap(item):
    figure = pmar.draw(item)
    renderer = FigureCanvasAgg(figure).get_renderer()
    boxes = [text.get_window_extent(renderer) for text in figure.axes[0].texts]
    assert set(item.graph.nodes) <= {text.get_text() for text in figure.axes[0].texts}
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)


def test_positions_are_honoured_and_both_edges_of_a_pair_show():
    problem = pmar.gallery("cervical_screening")
    sketch = Sketch(Diagram.of(problem))
    drawn = np.array([sketch.centres[node] for node in problem.graph.nodes])
    declared = np.array([problem.annotations.position(node) for node in problem.graph.nodes])
    for axis in (0, 1):
        assert np.corrcoef(drawn[:, axis], declared[:, axis])[0, 1] == pytest.approx(1)
    middles = [points[len(points) // 2] for points in sketch.routes.values()]
    assert min(np.linalg.norm(a - b) for a, b in combinations(middles, 2)) > 10


def test_without_positions_every_arrow_points_the_same_way():
    diagram = random_graph(13, positioned=False)
    centres = Sketch(diagram).centres
    steps = np.array([centres[b] - centres[a] for a, b in diagram.graph.directed])
    assert (steps > 0).all(axis=0).any()


def test_the_open_path_is_bold_and_roles_differ_in_shape():
    problem = oracles.problem("X -> Y; Y <-> W; W -> S; Z -> S; U -> X", latent="U")
    bold = [line for line in pmar.draw(problem).axes[0].lines if line.get_linewidth() > 2]
    assert len(bold) == len(pmar.check(problem).path.edges) + 1  # one more is in the key
    shapes = Sketch(Diagram.of(problem)).shapes
    assert len({shapes[node].outline.round().tobytes() for node in "XYSZW"}) == 5


@pytest.mark.parametrize(
    ("suffix", "start"), [("svg", b"<?xml"), ("png", b"\x89PNG"), ("pdf", b"%PDF")]
)
def test_files_are_reproducible(suffix, start, tmp_path):
    for name in "ab":
        pmar.draw(pmar.gallery("loan"), tmp_path / f"{name}.{suffix}")
    content = (tmp_path / f"a.{suffix}").read_bytes()
    assert content.startswith(start)
    assert content == (tmp_path / f"b.{suffix}").read_bytes()


def test_names_stay_text_in_svg(tmp_path):
    names = ["<b>R&D_$1%", "$x^2$", r"\frac{", "年齢", "bell\a"]
    pmar.draw(pmar.ADMG(nodes=names), tmp_path / "g.svg")
    texts = {
        node.text.strip()
        for node in ET.parse(tmp_path / "g.svg").iter()
        if node.tag.endswith("}text")
    }
    assert texts == {name.strip("\a") for name in names}


def test_a_contact_sheet_names_every_graph(tmp_path):
    problems = list(pmar.enumerate_graphs(dags_only=True, selection_sink=True))
    contact_sheet(problems, tmp_path / "sheet.svg")
    assert re.findall(r">(g\w+-\w+)<", (tmp_path / "sheet.svg").read_text()) == [
        p.name for p in problems
    ]


def test_a_graph_too_large_to_read_is_refused():
    with pytest.raises(pmar.PmarError, match="201"):
        pmar.draw(pmar.ADMG(nodes=map(str, range(201))))


def words_of(figure):
    return " ".join(" ".join(text.get_text() for text in figure.axes[0].texts).split())


def test_stages_gaps_columns_and_reversible_edges_are_shown():
    problem = pmar.gallery("loan_take_up").replace(
        privileged="rate", columns={"record": "debt, b_*"}, reversible=["advice -> rate"]
    )
    words = words_of(pmar.draw(problem))
    for expected in ("seen if approved", "debt and b_*", "either way", "does not support"):
        assert expected in words
    assert all(stage.meaning in words for stage in pmar.check(problem).stages)
    assert "Stage 1" not in words_of(pmar.draw(problem, flow=False))


def test_the_flow_shows_the_rows_that_leave_at_each_stage():
    plan = make_plan(pmar.gallery("two_phase"))
    words = words_of(flow_figure(plan, [5000, 1200, 900]))
    assert "Stage 2: 300 of 1,200 leave (25.0%)" in words
    assert "attended = 1 900 rows" in words
    for counts in ([5000, 900], [900, 1200, 5000]):
        with pytest.raises(pmar.PmarError, match="3 numbers of rows that never rise"):
            flow_figure(plan, counts)


def test_only_nodes_with_one_role_and_the_same_edges_share_a_box():
    features = [f"x{i}" for i in range(40)]
    arrows = [(name, end) for name in [*features, "other"] for end in "YS"]
    graph = pmar.ADMG([*arrows, ("x1", "Z")], combinations([*features, "other"], 2))
    problem = pmar.Problem(graph, features, "Y", "S", uncertain=["x2 -> Y"], seen_if={"x3": "S"})
    shapes = Sketch(Diagram.of(problem)).shapes
    assert set(shapes) == {"x0", "x1", "x2", "x3", "other", "Y", "S", "Z"}
    assert set(re.findall(r"\w+", shapes["x0"].label)) == set(features) - {"x1", "x2", "x3"}
    assert "37 nodes with the same edges, and ↔" in words_of(pmar.draw(problem))


@pytest.mark.parametrize(
    ("text", "counts", "words"),
    [
        ("x [exposure, seen_if=R]; y [outcome]; x -> y -> R", [100, 60, 60], "40 of 100 leave"),
        ("x [exposure]; y [outcome]; z [seen_if=R]; R; x -> y", [100, 100], "100 rows"),
    ],
)
def test_a_graph_without_a_selected_node_is_drawn_with_its_flow(text, counts, words):
    problem = pmar.parse(f"dag {{ {text} }}")
    assert pmar.draw(problem).axes
    shown = [item.get_text() for item in flow_figure(make_plan(problem), counts).axes[0].texts]
    assert words in " ".join(shown)
