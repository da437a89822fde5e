"""What repeated regression gains when each regression gets only the inputs that it needs.

Usage: python benchmarks/statistics_check.py
"""

from __future__ import annotations

from measure import show
from scipy.stats import wilcoxon

import causal_pmar as pmar

SEED = 2026  # development used smaller seeds


def pruning() -> None:
    """Only graphs in which some stage can do without an input can gain."""

    def prunable(problem: pmar.Problem) -> bool:
        plan = pmar.build_estimator(problem).plan
        return len(plan.imputation_inputs) < len(problem.features + problem.privileged)

    three = ["Z1", "Z2", "Z3"]
    wider = pmar.sample_graphs(200, privileged=three, max_bidirected=1, random_state=SEED)
    for name, listed, repeats in [
        ("four nodes", pmar.enumerate_graphs(), 2),
        ("three Z", wider, 1),
    ]:
        graphs = list(listed)
        chosen = [problem for problem in graphs if prunable(problem)]
        options = {"methods": "rr", "repeats": repeats, "seed": SEED}
        pruned, full = (
            pmar.run_benchmark(chosen, learners=["thin-plate", "auto"], prune=prune, **options).runs
            for prune in (True, False)
        )
        for learner in ("auto", "thin-plate"):
            a, b = (runs.loc[runs["learner"] == learner, "mse"] for runs in (pruned, full))
            show(
                f"RR's MSE with {learner}, {name}, {len(chosen)} of {len(graphs)} graphs prunable",
                f"mean {a.mean():.3f} pruned against {b.mean():.3f}, median {a.median():.3f} "
                f"against {b.median():.3f}, Wilcoxon p = {wilcoxon(a, b).pvalue:.1g}",
            )


if __name__ == "__main__":
    pruning()
