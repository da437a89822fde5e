"""`allocate` on a million candidates, from a CSV file to a CSV file, start-up included."""

import resource
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import in_new_process, show

from causal_pmar.tables.files import write_table

GRAPH = """dag { x [exposure, columns="x*,region"] a [exposure] y [outcome] s [selected]
    x -> y a -> y x -> a x -> s a -> s }"""


def rows(size, rng):
    table = pd.DataFrame(rng.normal(size=(size, 8)).round(4)).add_prefix("x")
    table["region"] = rng.choice(["north", "east", "south", "west"], size)
    table["a"] = (table.x0 + 2 * rng.normal(size=size) > 1) * 1
    return table.assign(y=table.x1 + table.a + np.exp(table.x2 / 2) * rng.normal(size=size))


def main():
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, name) for name in ("g.dag", "pilot.csv", "rows.csv", "out.csv")]
        paths[0].write_text(GRAPH)
        write_table(rows(500, rng), paths[1])
        write_table(rows(1_000_000, rng).drop(columns="y"), paths[2])
        for question in ([], ["--effect", "a"]):
            words = ["allocate", *map(str, paths[:3]), "--budget=2000", f"--out={paths[3]}"]
            code = f"from causal_pmar.cli import main\nassert not main({words + question})"
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            _, memory = in_new_process(code)
            cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
            what = f"A million candidates of 10 columns, {' '.join(question) or 'the mean'}"
            figure = f"{cpu:.0f} CPU seconds, {memory:,.0f} MB"
            show(what, figure, "60 s and 2 GB", cpu < 60 and memory < 2000)


if __name__ == "__main__":
    main()
