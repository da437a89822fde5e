import pickle

import pytest

import causal_pmar as pmar
from causal_pmar.analysis.diagram import Diagram

GRAPH = pmar.ADMG([("X", "Y"), ("Z", "Y"), ("Z", "S"), ("age", "S")])
ROLES = {"features": "X", "response": "Y", "selection": "S"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"features": None}, "No node is given as features"),
        ({"privileged": "X"}, "both as features and as privileged"),
        ({"privileged": "Z", "latent": "Z"}, "both as privileged and as latent"),
        ({"response": ["Y", "Z"]}, "choose one with --response"),
        ({"privileged": "aeg"}, "did you mean 'age'"),
        ({"costs": {"Z": -1}}, "at least 0"),
        ({"costs": {"Z": float("nan")}}, "finite"),
        ({"costs": {"Q": 1}}, "Unknown node 'Q'"),
        ({"uncertain": ["Y -> X"]}, "Unknown edge"),
    ],
)
def test_bad_roles_are_named(changes, message):
    with pytest.raises(pmar.PmarError, match=message):
        pmar.Problem(GRAPH, **ROLES | changes)


def test_a_problem_is_a_value():
    problem = pmar.Problem(GRAPH, **ROLES, privileged={"age", "Z"}, costs={"Z": 3})
    assert {problem} == {pickle.loads(pickle.dumps(problem))}
    assert problem.cost(problem.privileged) == 4
    assert problem.replace(privileged=()) != problem


def test_names_give_roles_only_where_none_is_marked():
    assert Diagram(GRAPH).to_problem().privileged == ("Z",)
    assert Diagram(GRAPH, {"latent": ("Z",)}).to_problem().privileged == ()
    with pytest.raises(pmar.PmarError, match="response or selection"):
        Diagram(GRAPH, {"features": ("X",)}).to_problem()


def test_an_override_moves_a_node_out_of_its_marked_role():
    problem = Diagram(GRAPH).to_problem(features=["X", "Z"])
    assert (problem.features, problem.privileged) == (("X", "Z"), ())
