"""Independent answers for the tests: networkx, brute force, and graphs to try them on."""

import random
from itertools import chain, combinations, permutations, product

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


def random_staged(seed, others=4, reversible=0):
    """A problem with up to three selection nodes, gaps in Z and sometimes in a feature."""
    rng = random.Random(seed)
    features = ["X", "X2"][: rng.choice([0, 1, 1, 1, 2, 2])]
    selections = ["S1", "S2", "S3"][: rng.choice([1, 2, 2, 3])]
    marks = ["R1", "R2"][: rng.randint(0, min(2, 4 - len(selections)))]
    rest, indicators = [f"V{i}" for i in range(others)], selections + marks
    nodes = [*features, "Y", *indicators, *rest]
    rng.shuffle(nodes)
    if rng.random() < 0.5:
        nodes.sort(key=lambda node: node == "Y" or node in indicators)
    density = rng.uniform(0.15, 0.4)
    pairs = [p for p in combinations(nodes, 2) if "Y" not in p or not set(p) & set(indicators)]
    arrows = [p for p in pairs if rng.random() < density * (1.5 if "Y" in p else 1)]
    graph = pmar.ADMG(arrows, [p for p in pairs if rng.random() < density / 5], nodes)
    latent = [node for node in rest if rng.random() < 0.1]
    seen = [node for node in rest if node not in latent]
    seen_if = {node: rng.choice(indicators) for node in seen if rng.random() < 0.4}
    seen_if |= {node: rng.choice(indicators) for node in features if rng.random() < 0.2}
    seen_if |= {b: a for a, b in combinations(indicators[::-1], 2) if rng.random() < 0.08}
    return pmar.Problem(
        graph,
        features,
        "Y",
        selections,
        [node for node in seen if rng.random() < 0.75],
        latent,
        {node: rng.choice([0.5, 1, 2.5]) for node in rest},
        seen_if=seen_if,
        reversible=rng.sample(arrows, min(reversible, len(arrows))),
    )


def oriented_dags(problem):
    for turned in subsets(problem.reversible):
        dag = as_dag(problem.graph)
        dag.remove_edges_from((edge.tail, edge.head) for edge in turned)
        dag.add_edges_from((edge.head, edge.tail) for edge in turned)
        if nx.is_directed_acyclic_graph(dag):
            yield dag


def needs(problem, nodes):
    direct = {problem.seen_if[node] for node in nodes if node in problem.seen_if}
    return direct and direct | needs(problem, direct)


class StagedOracle:
    """Tries every order of the stages and every chain of sets."""

    def __init__(self, problem):
        self.problem, self.dags, self.known = problem, list(oriented_dags(problem)), {}
        self.x, self.gate = frozenset(problem.features), frozenset(needs(problem, problem.features))

    def separated(self, a, b, given):
        key = frozenset(a), frozenset(b), frozenset(given)
        if key not in self.known:
            self.known[key] = all(nx.is_d_separator(dag, *map(set, key)) for dag in self.dags)
        return self.known[key]

    def ignorable(self):
        selections = set(self.problem.selections)
        return self.separated("Y", selections | needs(self.problem, selections | self.x), self.x)

    def works(self, z):
        problem, gate = self.problem, self.gate
        selections = set(problem.selections) - gate
        late = {v for v in z if (more := needs(problem, [v]) - gate) and selections <= more}
        z = frozenset(z) - late
        stages = (selections | needs(problem, z | selections)) - gate
        starts = [frozenset()]
        if gate and not self.separated("Y", gate, self.x):
            gappy = self.x.intersection(problem.seen_if)
            starts = [
                v
                for v in subsets(z.difference(problem.seen_if))
                if self.separated(gappy | {"Y"}, gate, (self.x - gappy) | v)
            ]
        return any(
            self._chain(order, gate, w, z)
            for order in permutations(sorted(stages))
            if not order or order[-1] in selections
            for w in starts
        )

    def _chain(self, order, passed, before, z):
        if not order:
            return True
        if not needs(self.problem, order[:1]) <= passed:
            return False
        available = frozenset(v for v in z if needs(self.problem, [v]) <= passed)
        return any(
            self.separated("Y", order[:1], self.x | w | passed)
            and self._chain(order[1:], passed | {order[0]}, w, z)
            for w in (subsets(available) if order[1:] else [available])
            if before <= w
        )

    def status(self, z):
        if self.ignorable():
            return "ignorable"
        if not self.works(z):
            return "nonignorable"
        return "uninformative" if self.x and self.separated(self.x, "Y", ()) else "pmar"
