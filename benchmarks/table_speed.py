"""Reading tables: time against pandas, and growth with size. It needs 3 GB of memory."""

from __future__ import annotations

import tempfile
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from measure import in_new_process, show

from causal_pmar.errors import PmarError
from causal_pmar.tables.files import read_table
from causal_pmar.tables.writing import block_writer

ROWS = 100_000
READ = "from causal_pmar import read_table; read_table({!r})"


def processor_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        with suppress(PmarError):
            work()
        times.append(time.process_time() - start)
    return min(times)


def write(path: Path, blocks: int) -> Path:
    rng = np.random.default_rng(0)
    with block_writer(path) as add:
        for block in range(blocks):
            table = {
                "id": np.char.add("p", (block * ROWS + np.arange(ROWS)).astype(str)),
                "income": rng.lognormal(8, size=ROWS).round(2),
                "region": rng.choice(["north", "south", "east"], ROWS),
                "opened": np.datetime64("2020-01-01") + rng.integers(1500, size=ROWS),
            }
            add(pd.DataFrame(table))
    return path


def main(folder: Path) -> None:
    small, large = write(folder / "small.csv", 1), write(folder / "large.csv", 10)
    one, ten = (processor_seconds(lambda p=path: read_table(p)) for path in (small, large))
    peer = processor_seconds(lambda: pd.read_csv(large, parse_dates=["opened"]))
    show("A million rows of CSV", f"{ten:.2f} s, {ten / peer:.1f} times pandas' read_csv")
    show("Ten times the rows", f"{ten / one:.1f} times as long", "under 15", ten / one < 15)

    huge = write(folder / "huge.csv", 100)
    less, more = (in_new_process(READ.format(str(path)))[1] for path in (large, huge))
    figure = f"{less:.0f} MB for a million rows, {more:.0f} MB for ten million"
    show("Peak memory", figure, "under 10x", more < 10 * less)

    table = pd.read_csv(small, parse_dates=["opened"])
    for suffix, save, load in [
        ("parquet", table.to_parquet, pd.read_parquet),
        ("dta", table.to_stata, pd.read_stata),
        ("xlsx", table[: ROWS // 10].to_excel, partial(pd.read_excel, engine="openpyxl")),
    ]:
        save(path := folder / f"small.{suffix}")
        ours, peer = (processor_seconds(partial(how, path)) for how in (read_table, load))
        figure = f"{ours:.2f} s, {ours / peer:.1f} times pandas"
        show(f"{len(load(path)):,} rows of {suffix}", figure)

    packer = zlib.compressobj(wbits=31)
    pieces = [packer.compress(bytes(10**7)) for _ in range(100)]
    (bomb := folder / "bomb.gz").write_bytes(b"".join([*pieces, packer.flush()]))
    show("Refusing a gzip of 1 GB of zeros", f"{processor_seconds(lambda: read_table(bomb)):.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
