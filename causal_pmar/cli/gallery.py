"""`causal-pmar gallery`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from causal_pmar._files import read_text
from causal_pmar.analysis.verdict import check
from causal_pmar.cli.console import deliver
from causal_pmar.errors import PmarError
from causal_pmar.formats.gallery import gallery, gallery_file, gallery_files


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", nargs="?", help="a graph; without one, list them")
    parser.add_argument("--out", metavar="FILE", help="default: print it")


def run(args: Namespace) -> None:
    if args.out and not args.name:
        raise PmarError("Name the graph to copy, as in: causal-pmar gallery loan --out loan.dag")
    if args.out and Path(args.out).is_file():
        raise PmarError(
            f"{args.out} exists and may hold your own edits; remove it or choose another name."
        )
    if args.name:
        deliver(read_text(gallery_file(args.name)), args.out)
        return
    for name in gallery_files():
        print(f"{name:<22}{check(gallery(name)).status}")
