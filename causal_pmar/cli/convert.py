"""`causal-pmar convert`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from causal_pmar.cli import options
from causal_pmar.cli.console import deliver
from causal_pmar.formats.graphs import FORMATS, dumps, save


def configure(parser: ArgumentParser) -> None:
    options.add_graph(parser)
    parser.add_argument("--to", choices=FORMATS, help="default: by --out's ending, else dagitty")
    parser.add_argument("--out", metavar="FILE", help="default: print it")


def run(args: Namespace) -> None:
    graph = options.graph_from(args)
    options.require_output(args, args.out)
    if args.out:
        save(graph, args.out, format=args.to)
    else:
        deliver(dumps(graph, args.to or "dagitty"), None)
