"""Graph analysis beside networkx, pgmpy and ciflypy. Needs the `bench` extra."""

from __future__ import annotations

import random
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path

import ciflypy
import networkx as nx
from measure import in_new_process, seconds, show, show_ratio

import causal_pmar as pmar
from causal_pmar.graph.hidden import with_hidden_causes

# m-connection for ciflypy: a walk passes a collider exactly when it is conditioned on.
RULES = """
EDGES --> <--, <->
SETS X, Z
START <-- AT X
OUTPUT ...
-->, <-> | <--, <-> | current in Z
... | ... | current not in Z
"""


def with_roles(directed: list[tuple[str, str]], bidirected: list[tuple[str, str]]) -> pmar.Problem:
    """Z is the parents of S, so that `check` has to search the whole graph from Y."""
    graph = pmar.ADMG([*directed, ("X", "Y")], bidirected)
    return pmar.Problem(graph, "X", "Y", "S", graph.parents("S"))


def sparse(n: int) -> pmar.Problem:
    """Each node has two parents among the 50 before it, and one in ten a bidirected edge."""
    rng, names = random.Random(n), [f"v{i}" for i in range(n - 3)]
    near = [(names[max(0, i - 50) : i], name) for i, name in enumerate(names) if i > 1]
    directed = [(parent, name) for pool, name in near for parent in rng.sample(pool, 2)]
    directed += [(parent, end) for end in "YS" for parent in rng.sample(names[-50:], 8)]
    return with_roles(directed, [(rng.choice(pool), name) for pool, name in near[::10]])


def wide(n: int) -> pmar.Problem:
    """Y has 5,000 parents, each at the end of a chain from one common cause of S."""
    chains = [["root", *(f"v{i}_{j}" for j in range(n // 5000)), "Y"] for i in range(5000)]
    return with_roles([("root", "S"), *(edge for chain in chains for edge in pairwise(chain))], [])


def chain(n: int) -> pmar.Problem:
    """One bidirected chain from Y, all of whose nodes are causes of S."""
    names = [f"v{i}" for i in range(n - 4)]
    directed = [("gate", "S"), *((name, "gate") for name in names)]
    return with_roles(directed, list(pairwise(["Y", *names])))


def first_minimal_set(problem: pmar.Problem) -> frozenset[str]:
    return next(pmar.minimal_sets(problem))


def against_peers() -> None:
    problem = sparse(3000)
    graph, x, z = problem.graph, set(problem.features), set(problem.privileged)
    dag = nx.DiGraph(list(with_hidden_causes(graph)[0].directed))
    allowed = x.union(problem.measurable)
    theirs = partial(nx.find_minimal_d_separator, dag, "Y", "S", included=x, restricted=allowed)
    ours = seconds(partial(first_minimal_set, problem))
    show_ratio("First minimal set, 3,000 nodes, networkx", ours, seconds(theirs, 2), 10)

    queries = [("X", "Y", set()), ("Y", "S", x), ("Y", "S", x | z)]
    separated = [condition.path is None for condition in pmar.check(problem).conditions]
    ours = seconds(partial(pmar.check, problem), 20)
    model = pmar.to_pgmpy(graph)
    number = {name: i for i, name in enumerate(graph.nodes)}
    kinds = {"-->": graph.directed, "<->": graph.bidirected}
    table = ciflypy.Ruletable(RULES, table_as_string=True)
    edges = {kind: [(number[a], number[b]) for a, b in pairs] for kind, pairs in kinds.items()}
    compiled = ciflypy.Graph(edges, table)

    def by_ciflypy(a: str, b: str, given: set[str]) -> bool:
        sets = {"X": [number[a]], "Z": [number[node] for node in given]}
        return number[b] not in ciflypy.reach(compiled, sets, table)

    peers = {"pgmpy": (model.is_mseparated, 10), "ciflypy": (by_ciflypy, None)}
    for name, (ask, target) in peers.items():

        def answers(ask: Callable[..., bool] = ask) -> list[bool]:
            return [ask(*query) for query in queries]

        assert answers() == separated
        show_ratio(f"check, 3,000 nodes, {name}", ours, seconds(answers), target)


def growth() -> None:
    for family in (sparse, wide, chain):
        small, large = family(10_000), family(100_000)
        for work in (pmar.check, first_minimal_set):
            before, after = (seconds(partial(work, problem)) for problem in (small, large))
            figure = f"{before * 1e3:.3g} ms to {after * 1e3:.3g} ms, {after / before:.1f}x"
            what = f"{work.__name__}, {family.__name__}, 10,000 to 100,000 nodes"
            show(what, figure, "under 20x, where quadratic is 100x", after / before < 20)
        rng = random.Random(0)
        priced = small.replace(costs={node: rng.randint(1, 99) for node in small.measurable})
        took = seconds(partial(pmar.suggest, priced), 1)
        show(
            f"Cheapest set, {family.__name__}, 10,000 nodes",
            f"{took:.2f} s",
            "under 10 s",
            took < 10,
        )


def in_stages(seed: int, kind: str) -> pmar.Problem:
    """Ten stages on 200 nodes. Each stage has causes of Y, recorded once the one before is passed.

    "in time" draws that order and "unordered" does not. In "deadlocked" the stages reveal nothing,
    and each of two blocks the other, which only trying every set of the other eight can show.
    """
    rng, stages = random.Random(seed), [f"S{k}" for k in range(10)]
    rng.shuffle(stages)
    names = [f"v{i}" for i in range(182 if kind == "deadlocked" else 188)]
    directed = [(rng.choice(names[:i]), name) for i, name in enumerate(names) if i]
    directed += [(name, "Y") for name in ["X", *rng.sample(names, 40)]]
    bidirected = [(name, "Y") for name in rng.sample(names, 10)]
    seen_if, latent = {}, []
    for k, stage in enumerate(stages):
        block = names[18 * k : 18 * k + 18]
        directed += [(name, stage) for name in rng.sample(block, 4)]
        if k and kind != "deadlocked":
            seen_if |= dict.fromkeys(block, stages[k - 1])
    if kind == "in time":
        directed += pairwise(stages)
    if kind == "deadlocked":
        for i, (one, other) in enumerate([stages[:2], stages[1::-1]]):
            directed += [(f"c{i}", one), (f"u{i}", f"c{i}"), (f"u{i}", other)]
            directed += [(f"w{i}", f"c{i}"), (f"w{i}", "Y")]
            latent += [f"u{i}", f"w{i}"]
    graph = pmar.ADMG(directed, bidirected)
    return pmar.Problem(graph, "X", "Y", stages, latent=latent, seen_if=seen_if)


def stages() -> None:
    for kind in ("in time", "unordered", "deadlocked"):
        problems = [in_stages(seed, kind) for seed in range(5)]
        found = {pmar.suggest(problem).privileged is not None for problem in problems}
        assert found == {kind != "deadlocked"}
        times = [seconds(lambda p=problem: pmar.suggest(p).summary, 3) for problem in problems]
        figure = f"{min(times):.2f} to {max(times):.2f} s"
        show(f"suggest, ten stages on 200 nodes, {kind}", figure, "under 1 s", max(times) < 1)


def with_gaps(seed: int, kind: str) -> pmar.Problem:
    """Ten variables with gaps among 200 nodes, the response being one.

    Besides on complete variables, each one's gaps depend on the one before in a "chain", on that in
    a "ring" too, and in a "broken ring" one of them depends on its own value.
    """
    rng, names = random.Random(seed), [f"v{i}" for i in range(180)]
    gappy, marks = ["Y", *(f"x{k}" for k in range(9))], [f"R{k}" for k in range(10)]
    rng.shuffle(marks)
    directed = [(rng.choice(names[:i]), name) for i, name in enumerate(names) if i]
    directed += [(name, node) for node in gappy + marks for name in rng.sample(names, 4)]
    directed += [(node, "Y") for node in gappy[1:]]
    directed += [(gappy[k - 1], marks[k]) for k in range(kind == "chain", 10)]
    if kind == "broken ring":
        directed.append((gappy[5], marks[5]))
    seen_if = dict(zip(gappy[1:], marks[1:], strict=True))
    return pmar.Problem(pmar.ADMG(directed), gappy[1:], "Y", marks[0], seen_if=seen_if)


def recovery() -> None:
    families = dict.fromkeys(["in time", "unordered", "deadlocked"], in_stages)
    families |= dict.fromkeys(["chain", "ring", "broken ring"], with_gaps)
    for kind, family in families.items():
        times, cut_short = [], 0
        for problem in (family(seed, kind) for seed in range(5)):
            for question in ([["Y", *problem.features]], ["Y", problem.features]):
                route = pmar.recover(problem, *question)
                assert route.found == (kind not in ("deadlocked", "broken ring")) or route.given
                times.append(seconds(partial(pmar.recover, problem, *question), 1))
                cut_short += route.cut_short
        figure = f"{min(times):.2f} to {max(times):.2f} s, {cut_short} of 10 cut short"
        show(f"recover, ten indicators on 200 nodes, {kind}", figure, "under 1 s", max(times) < 1)


def counting() -> None:
    nodes = {"privileged": ["Z1", "Z2"]}
    graphs = [p.graph for p in pmar.sample_graphs(500, status="any", random_state=0, **nodes)]
    edge_lists = [list(with_hidden_causes(graph)[0].directed) for graph in graphs]

    def loop() -> None:
        for edges in edge_lists:
            dag = nx.DiGraph(edges)
            dag.add_nodes_from(graphs[0].nodes)
            _ = (
                not nx.is_d_separator(dag, "Y", "S", {"X"})
                and nx.is_d_separator(dag, "Y", "S", {"X", "Z1", "Z2"})
                and not nx.is_d_separator(dag, "X", "Y", set())
            )

    ours = seconds(partial(pmar.count_graphs, **nodes), 3)
    theirs = seconds(loop) / len(graphs) * pmar.count_graphs(status="any", **nodes)
    show_ratio("Counting five-node graphs, networkx (scaled up from 500)", ours, theirs, 1000)
    _, memory = in_new_process(f"import causal_pmar; causal_pmar.count_graphs(**{nodes})")
    show("Counting five-node graphs, peak memory", f"{memory:.0f} MB", "under 1 GB", memory < 1024)


def start_up() -> None:
    def command(*words: str) -> float:
        return seconds(partial(subprocess.run, [sys.executable, *words], capture_output=True))

    peer = command("-c", "import pgmpy.base")
    loan = str(Path(__file__).parents[1] / "graphs" / "loan.dag")
    for what, flags in {"PMAR": [], "nonignorable, with a remedy": ["--privileged"]}.items():
        ours = command("-m", "causal_pmar", "check", loan, *flags)
        show_ratio(f"The check command ({what}), import pgmpy.base", ours, peer, 4)


if __name__ == "__main__":
    against_peers()
    growth()
    stages()
    recovery()
    counting()
    start_up()
