"""The tables that a study of a world could have."""

import numpy as np
import pandas as pd

from tests import oracles

#: The population's size.
SIZE = 6000


def _known(world):
    problem = world.problem
    names = {*problem.selections, *oracles.needs(problem, problem.selections)}
    return np.prod([world.chances[n] for n in sorted(names or problem.indicators)], axis=0)


def entry_of(world):
    """The indicator that is 1 on every row of a table of selected rows."""
    return (world.problem.selections or world.problem.indicators)[0]


def _entered(world):
    return world.mass * world.passing([entry_of(world)])


def _outside(world, rng):
    """Most of the nodes that a source other than the table could have."""
    problem, entry = world.problem, entry_of(world)
    nodes = [n for n in world.cells if n != "Y" and n not in problem.indicators]
    nodes = [n for n in nodes if entry not in oracles.needs(problem, [n])]
    return [node for node in nodes if rng.random() < 0.85]


def one_table(world, rng):
    return {"table": (world.observed, world.mass)}


def known_chances(world, rng):
    return {"table": (world.observed.assign(p=_known(world)), world.mass), "propensity": "p"}


def selected_rows(world, rng):
    return {"table": (world.observed, _entered(world))}


def selected_with_chances(world, rng):
    mass = world.mass * world.passing(world.problem.selections or world.problem.indicators)
    return {"table": (world.observed.assign(p=_known(world)), mass), "propensity": "p"}


def _with_rate(world, rng):
    return selected_rows(world, rng) | {"selection_rate": _entered(world).sum()}


def external_table(world, rng):
    nodes = _outside(world, rng)
    return nodes and _with_rate(world, rng) | {"external": (world.observed[nodes], world.mass)}


def external_with_chances(world, rng):
    found = external_table(world, rng) if len(world.problem.selections) == 1 else None
    return found and found | selected_with_chances(world, rng)


def totals(world, rng):
    if not (nodes := [n for n in _outside(world, rng) if n not in world.problem.seen_if]):
        return None
    cells = world.cells.assign(count=SIZE * world.mass).groupby(nodes, as_index=False)
    return _with_rate(world, rng) | {"totals": cells["count"].sum()}


def totals_with_chances(world, rng):
    found = totals(world, rng) if len(world.problem.selections) == 1 else None
    return found and found | selected_with_chances(world, rng)


def prevalence(world, rng):
    return _with_rate(world, rng) | {"prevalence": world.mean(world.cells.Y)}


#: Each gives the keywords of `estimate`; a table is its cells, and their mass.
SHAPES = {
    shape.__name__.replace("_", " "): shape
    for shape in (
        one_table,
        known_chances,
        external_table,
        external_with_chances,
        totals,
        prevalence,
        selected_with_chances,
        totals_with_chances,
        selected_rows,
    )
}


def exact(cells, mass, rng):
    """Ten clusters that each hold every cell, weighted by its mass: a fold is the population."""
    rows = pd.concat([cells.assign(weight=SIZE * mass / 10, psu=k) for k in range(10)])
    return rows.assign(stratum=rows.psu % 2, size=50)


def replicated(cells, mass, rng):
    """Each cell as often as it is expected, but for rounding."""
    return cells.loc[
        cells.index.repeat(np.diff(np.round(np.cumsum([0, *mass]) * SIZE)).astype(int))
    ]


def drawn(cells, mass, rng):
    """A random sample of the population, less the members that the table does not have."""
    counts = rng.multinomial(SIZE, [*mass * (1 - 1e-12), 0])[:-1]
    return cells.loc[cells.index.repeat(counts)]


#: How cells become rows, and the options that say so.
DESIGNS = {
    "weights and clusters": (exact, {"weights": "weight", "cluster": "psu"}),
    "strata and fpc": (
        exact,
        {"weights": "weight", "cluster": "psu", "strata": "stratum", "fpc": "size"},
    ),
    "plain": (replicated, {}),
    "random": (drawn, {}),
}


def study_of(world, shape, design, rng):
    """The keywords of `estimate`, or None if the world has no study of that shape."""
    if not (given := SHAPES[shape](world, rng)):
        return None
    rows, options = DESIGNS[design]
    for name in sorted(given.keys() & {"table", "external"}):
        cells, mass = given[name]
        merged = cells.assign(mass=mass)[mass > 0].groupby([*cells], dropna=False, as_index=False)
        cells = merged["mass"].sum()
        given[name] = rows(cells.drop(columns="mass"), cells["mass"].to_numpy(), rng)
        given[name] = given[name].reset_index(drop=True)
    return given | options
