from itertools import combinations

import networkx as nx
import pgmpy.base
import pytest
from pgmpy.models import DiscreteBayesianNetwork

from causal_pmar.errors import PmarError
from causal_pmar.formats.graphs import parse
from causal_pmar.formats.interchange import (
    from_networkx,
    from_pgmpy,
    to_admg,
    to_networkx,
    to_pgmpy,
)
from causal_pmar.graph.admg import ADMG

pytestmark = pytest.mark.filterwarnings("error::causal_pmar.errors.PmarWarning")

PROBLEM = parse(
    """dag loan { bb="0,0,1,1"
    x [e pos="1.5,-2.0"] y [o] s [s] u [latent] alone
    z [a cost=3 description="Advice"]
    x -> y [uncertain pos="0.5,0.5"]  u -> { x s }  z -> { s y } [reason=Direct]
    z <-> y [uncertain reason=Shared] }"""
)


@pytest.mark.parametrize("dag", [False, True])
@pytest.mark.parametrize(("out", "back"), [(to_networkx, from_networkx), (to_pgmpy, from_pgmpy)])
def test_round_trip(out, back, dag):
    again = back(out(PROBLEM, dag=dag))
    assert (again, again.annotations, again.name) == (PROBLEM, PROBLEM.annotations, "loan")
    assert to_admg(out(PROBLEM.graph, dag=dag)) == PROBLEM.graph


def test_the_other_libraries_find_the_same_separations():
    dag, admg = to_networkx(PROBLEM, dag=True), to_pgmpy(PROBLEM)
    for a, b in combinations("xyszu", 2):
        for given in [set(), *({node} for node in "xyszu" if node not in (a, b))]:
            separated = PROBLEM.graph.is_separated(a, b, given)
            assert nx.is_d_separator(dag, a, b, given) == separated
            assert admg.is_mseparated(a, b, given) == separated


def test_pgmpy_sees_its_own_roles():
    model = to_pgmpy(PROBLEM, dag=True)
    assert (model.exposures, model.outcomes) == ({"x"}, {"y"})
    assert model.latents == {"u", "hidden:y<->z"}


def test_models_built_in_pgmpy():
    admg = pgmpy.base.ADMG([("X", "Y"), ("Z", "S")], [("Z", "Y")])
    assert from_pgmpy(admg) == parse("X -> Y <-> Z -> S")
    network = DiscreteBayesianNetwork([("a", "b"), ("u", "b"), ("u", "c")], latents={"u"})
    problem = from_pgmpy(network, features="a", response="b", selection="c")
    assert problem == parse("a [e] b [o] c [s] u [u] a -> b <- u -> c")


def test_graphs_built_in_networkx():
    graph = nx.DiGraph([(0, 1, {"weight": 2}), (1, 2, {"dir": "both"})])
    graph.add_node(0, s=1, o=1, data=object())
    assert to_admg(graph) == ADMG([("0", "1")], [("1", "2")])
    with pytest.raises(PmarError, match="No node is given as response or selection"):
        from_networkx(graph, features="1")


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.Graph([(0, 1)]), "needs a direction"),
        (pgmpy.base.PDAG([("a", "b")], [("b", "c")]), "needs a direction"),
        ("a -> b", "not a str"),
        (nx.DiGraph([(1, "1")]), "have one name"),
        (nx.DiGraph([(0, 1), (1, 0)]), "cycle"),
    ],
)
def test_other_objects_are_refused(graph, message):
    with pytest.raises(PmarError, match=message):
        to_admg(graph)
