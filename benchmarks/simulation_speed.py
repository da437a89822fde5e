"""The simulator beside an exact Gaussian-process draw, and the sweep on one and two workers."""

from __future__ import annotations

import tempfile
from functools import partial

import numpy as np
from measure import in_new_process, seconds, show, show_ratio
from scipy.spatial.distance import cdist
from scipy.special import expit

import causal_pmar as pmar
from causal_pmar.graph.hidden import with_hidden_causes


def exact_draw(problem: pmar.Problem, n: int) -> None:
    """The paper's simulation with one Cholesky factorisation for each function."""
    rng, dag = np.random.default_rng(0), with_hidden_causes(problem.graph)[0]

    def standardised(values: np.ndarray) -> np.ndarray:
        return (values - values.mean()) / values.std()

    def draw(kernel: np.ndarray) -> np.ndarray:
        kernel[np.diag_indices(n)] += 1e-8
        return standardised(np.linalg.cholesky(kernel) @ rng.standard_normal(n))

    columns: dict[str, np.ndarray] = {}
    for node in dag.topological_order():
        parents = [columns[parent] for parent in dag.parents(node)]
        if node == problem.selection:
            chance = np.prod([expit(-20 * standardised(p)) for p in parents], axis=0)
            columns[node] = rng.binomial(1, chance)
            continue
        u = rng.random((n, 1))
        columns[node] = draw(np.exp(-2 / 9 * cdist(u, u, "sqeuclidean")) / 4)
        if parents:
            d = np.sqrt(5) * cdist(np.transpose(parents), np.transpose(parents))
            columns[node] = draw((1 + d + d**2 / 3) * np.exp(-d)) + columns[node] / 2


def drawing() -> None:
    loan = pmar.gallery("loan")
    ours = seconds(lambda: pmar.Simulator(loan, 0).sample(2000))
    theirs = seconds(partial(exact_draw, loan, 2000), 2)
    show_ratio("Mechanisms and 2,000 rows of the loan graph, Cholesky", ours, theirs, 20)
    code = "import causal_pmar as p; p.Simulator(p.gallery('loan'), 0).sample(10**6, complete=True)"
    took, memory = in_new_process(code)
    figure = f"{took:.1f} s, {memory:.0f} MB"
    show(
        "A million rows with ground truth",
        figure,
        "seconds, under 1 GB",
        took < 20 and memory < 1024,
    )


def sweep() -> None:
    def run(jobs: int) -> None:
        with tempfile.TemporaryDirectory() as folder:
            graphs = pmar.enumerate_graphs(paper=True)
            pmar.run_benchmark(
                graphs, repeats=4, learners="thin-plate", prune=False, n_jobs=jobs, out=folder
            )

    one, two = (seconds(partial(run, jobs), 1) for jobs in (1, 2))
    show_ratio("2,200 datasets of the spline sweep, two workers against one", two, one, 1.7)


if __name__ == "__main__":
    drawing()
    sweep()
