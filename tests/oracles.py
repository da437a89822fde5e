"""Independent answers for the tests: networkx, brute force, and graphs to try them on."""

import random
from itertools import chain, combinations, product

import networkx as nx

import causal_pmar as pmar


def as_dag(graph):
    dag = nx.DiGraph(list(graph.directed))
    dag.add_nodes_from(graph.nodes)
    dag.add_edges_from((pair, end) for pair in graph.bidirected for end in pair)
    return dag


def status(dag, features=("X",), privileged=("Z",)):
    if nx.is_d_separator(dag, "Y", "S", set(features)):
        return "ignorable"
    if not nx.is_d_separator(dag, "Y", "S", {*features, *privileged}):
        return "nonignorable"
    return "uninformative" if nx.is_d_separator(dag, set(features), "Y", set()) else "pmar"


def subsets(items):
    items = list(items)
    sizes = range(len(items) + 1)
    return map(frozenset, chain.from_iterable(combinations(items, k) for k in sizes))


def working_sets(problem, include=(), exclude=()):
    dag = as_dag(problem.graph)
    free = [node for node in problem.measurable if node not in {*include, *exclude}]
    candidates = (z.union(include) for z in subsets(free))
    return [z for z in candidates if nx.is_d_separator(dag, "Y", "S", z.union(problem.features))]


def assert_open_path(graph, path, a, b, given):
    """Check a path against the definition of m-connection."""
    assert (path.nodes[0] in a, path.nodes[-1] in b) == (True, True)
    assert len(set(path.nodes)) == len(path.nodes)
    for u, arrow, v in zip(path.nodes, path.arrows, path.nodes[1:], strict=False):
        edges = graph.bidirected if arrow == "<->" else graph.directed
        assert {"->": (u, v), "<-": (v, u), "<->": tuple(sorted((u, v)))}[arrow] in edges
    dag = as_dag(graph)
    for left, node, right in zip(path.arrows, path.nodes[1:], path.arrows[1:], strict=False):
        if left.endswith(">") and right.startswith("<"):
            assert ({node} | nx.descendants(dag, node)) & set(given)
        else:
            assert node not in given


def all_admgs(nodes):
    pairs = list(combinations(nodes, 2))
    for choice in product(*[(None, pair, pair[::-1]) for pair in pairs]):
        arrows = [arrow for arrow in choice if arrow]
        if nx.is_directed_acyclic_graph(nx.DiGraph(arrows)):
            for arcs in subsets(pairs):
                yield pmar.ADMG(arrows, arcs, nodes)


def random_problem(seed, others=6):
    """A problem with latent nodes, costs and a Z. Y and S are seldom adjacent."""
    rng = random.Random(seed)
    features = ["X", "X2"][: rng.randint(1, 2)]
    rest = [f"V{i}" for i in range(others)]
    nodes = [*features, "Y", "S", *rest]
    rng.shuffle(nodes)
    if rng.random() < 0.6:
        nodes.sort(key=lambda node: node in ("Y", "S"))
    pairs = [p for p in combinations(nodes, 2) if set(p) != {"Y", "S"} or rng.random() < 0.2]
    density = rng.uniform(0.15, 0.45)
    graph = pmar.ADMG(
        [pair for pair in pairs if rng.random() < density],
        [pair for pair in pairs if rng.random() < density / 4],
        nodes,
    )
    latent = [node for node in rest if rng.random() < 0.15]
    privileged = [node for node in rest if node not in latent and rng.random() < 0.5]
    costs = {node: rng.choice([0, 0.1, 0.2, 0.3, 1, 2.5, 7]) for node in rest[1:]}
    return pmar.Problem(graph, features, "Y", "S", privileged, latent, costs)


def problem(edges, privileged="Z", **more):
    """A problem on X, Y, S and Z from edges such as "X -> Y; Y <-> Z"."""
    graph = pmar.ADMG.from_edges(edges.split(";"), ["X", "Y", "S", "Z"])
    return pmar.Problem(graph, "X", "Y", "S", privileged, **more)
