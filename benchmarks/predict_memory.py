"""The peak memory of `predict` at one and ten million rows. It needs 1.5 GB of disk."""

from __future__ import annotations

import resource
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import in_new_process, show

import causal_pmar as pmar
from causal_pmar.tables.writing import block_writer

BLOCK = 500_000


def rows(size: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    numbers = pd.DataFrame(rng.normal(size=(size, 3)).round(4), columns=["a", "b", "c"])
    region = pd.Categorical.from_codes(
        rng.integers(4, size=size), ["north", "east", "south", "west"]
    )
    return numbers.assign(region=region, id=seed * size + np.arange(size))


def main(folder: Path) -> None:
    features, model = rows(2000, 100).drop(columns="id"), folder / "model.pmar"
    pmar.NaiveRegressor("linear").fit(features, features.a + features.b**2).save(model)
    for suffix in ("csv", "parquet"):
        source, out, peaks = folder / f"rows.{suffix}", folder / f"out.{suffix}", []
        for size in (1_000_000, 10_000_000):
            with block_writer(source) as write:
                for seed in range(size // BLOCK):
                    write(rows(BLOCK, seed))
            words = ["predict", str(model), str(source), "--out", str(out)]
            before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
            _, peak = in_new_process(f"from causal_pmar.cli import main; assert not main({words})")
            seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
            show(f"{suffix}, {size:,} rows", f"{peak:.0f} MB, {seconds:.1f} s of processor time")
            peaks.append(peak)
        growth = peaks[1] / peaks[0]
        show(f"{suffix}, growth", f"{growth:.2f}x", "at most 1.25x", growth <= 1.25)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
