"""The `pydevs` command."""

from __future__ import annotations

import argparse
from collections.abc import Sequence

from pydevs import __version__
from pydevs.distributed import launch
from pydevs.launcher import run_script


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="pydevs", description="A fast DEVS simulator that runs PythonPDEVS models.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"pydevs {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    run = commands.add_parser(
        "run",
        usage="pydevs run [-h] SCRIPT [ARGS ...]",
        help="run a PythonPDEVS script on pydevs",
        description="Run a script as `python SCRIPT` would, with its `pypdevs` imports resolved to pydevs.",
    )
    run.add_argument("words", nargs=argparse.REMAINDER, metavar="SCRIPT [ARGS]", help="the script's sys.argv")
    run.set_defaults(command=_run, parser=run)

    arguments = parser.parse_args(argv)
    arguments.command(arguments)


def _run(arguments: argparse.Namespace) -> None:
    words = arguments.words[1:] if arguments.words[:1] == ["--"] else arguments.words
    if not words:
        arguments.parser.error("name the script to run")
    try:
        with open(words[0], "rb") as script:
            source = script.read()
    except OSError as error:
        arguments.parser.error(f"cannot open script '{words[0]}': {error.strerror}")
    launch.join()  # only rank 0 runs the script
    run_script(source, words)
