"""`causal-pmar edit`."""

from __future__ import annotations

import threading
import webbrowser
from argparse import ArgumentParser, Namespace
from contextlib import suppress

from causal_pmar._files import check_output
from causal_pmar.cli import options
from causal_pmar.cli.console import note
from causal_pmar.editor.server import serve
from causal_pmar.editor.session import Session
from causal_pmar.errors import PmarError


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "graph", metavar="GRAPH", nargs="?", help="the file to open, or to make at the first save"
    )
    parser.add_argument("--data", metavar="FILE", help="a table to estimate from")
    parser.add_argument(
        "--port", type=options.count(0), default=0, metavar="N", help="default: any free one"
    )
    parser.add_argument("--no-browser", action="store_true", help="only print the address")


def run(args: Namespace) -> None:
    if args.port > 65535:
        raise PmarError(f"--port must be at most 65535, not {args.port}.")
    session = Session(args.graph, args.data)
    if args.graph and args.data:
        check_output(args.graph, [args.data])
    is_new = not session.document.read()[1]

    def ready(address: str) -> None:
        print(address, flush=True)
        if args.graph and is_new:
            note(f"There is no file {args.graph} yet; saving will make it.")
        note("The editor runs at this address until you press Ctrl+C.")
        if not args.no_browser:  # some browsers do not return until they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    serve(session, args.port, ready)
    with suppress(OSError):  # the terminal may be gone
        for draft in session.drafts.newest_first():
            note(f"\nThis graph was not saved:\n\n{draft.text}")
        if session.drafts.newest_first():
            note("\nThe editor will offer it when you next open this graph.")
