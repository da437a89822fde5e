"""`causal-pmar draw`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from causal_pmar.cli import options
from causal_pmar.cli.console import note
from causal_pmar.drawing.graphs import draw


def configure(parser: ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument("--out", metavar="FILE", required=True, help=".svg, .png or .pdf")


def run(args: Namespace) -> None:
    graph = options.graph_from(args)
    options.require_output(args, args.out)
    draw(graph, args.out)
    note(f"Wrote {args.out}.")
