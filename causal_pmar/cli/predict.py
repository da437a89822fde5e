"""`causal-pmar predict`."""

from __future__ import annotations

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator

import pandas as pd
from tqdm import tqdm

from causal_pmar._files import about, check_output
from causal_pmar.cli import inputs
from causal_pmar.cli.console import note, show_warning
from causal_pmar.deployment.labels import prediction_columns
from causal_pmar.deployment.model import Run, SavedModel, load_model
from causal_pmar.errors import counted
from causal_pmar.study.gap_policy import GAP_POLICIES
from causal_pmar.tables.readers.blocks import read_blocks
from causal_pmar.tables.writing import block_writer, table_suffix

_LONG_FILE = 50 * 2**20  # bytes


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="what `fit --save` wrote")
    parser.add_argument("rows", metavar="ROWS", help="a table with the features")
    parser.add_argument(
        "--out", metavar="FILE", required=True, help="the rows, with a prediction column"
    )
    parser.add_argument(
        "--missing", choices=GAP_POLICIES, help="for gaps in the features (default: the model's)"
    )
    inputs.add_format(parser)


def run(args: Namespace) -> None:
    check_output(args.out, [args.model, args.rows])
    table_suffix(args.out)
    model = load_model(args.model)
    work, made = Run(model, args.missing), 0
    bar = tqdm(unit=" rows", unit_scale=True, file=sys.stderr, delay=2, mininterval=1, leave=False)
    with block_writer(args.out) as write, bar:
        for rows, written in _blocks(args, model):
            with about(args.rows):
                added = prediction_columns(work.predict(rows), model._labels)
            write(inputs.with_predictions(written, added))
            made += added["prediction"].count()
            bar.update(len(added))
        bar.close()
        with about(args.rows):
            tally = work.finish()
    note(f"Wrote {counted(made, 'prediction')} to {args.out}.")
    (show_warning if tally.is_alarming else note)(tally)


def _blocks(args: Namespace, model: SavedModel) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    file = os.path.expanduser(args.rows)
    if os.path.isfile(file) and os.path.getsize(file) > _LONG_FILE:
        note(f"Checking {args.rows}...")  # the first of its two readings yields nothing to count
    reading = model.columns.reading() | inputs.format_from(args)
    reading["habits"] = {name: model.columns.inputs[name].habits for name in model.features}
    # The model itself says which features it misses. With no name, every column would be converted.
    return read_blocks(args.rows, (), optional=[*model.features, "(none)"], **reading)
