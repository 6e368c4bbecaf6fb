"""The `pydevs` command."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from functools import partial

from pydevs.cli import cdpp, drawing
from pydevs.cli.script import compile_by_default, run_module, run_script, use_ranks_by_default
from pydevs.distributed import launch
from pydevs.support.version import __version__


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="pydevs", description="A fast DEVS simulator that runs PythonPDEVS models.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"pydevs {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    run = commands.add_parser(
        "run",
        usage="pydevs run [-h] [--compile] [--ranks N] [--verify] [-m] SCRIPT [ARGS ...]",
        help="run a PythonPDEVS script on pydevs",
        description="Run a script as `python SCRIPT` would, with its `pypdevs` imports resolved to pydevs.",
    )
    run.add_argument(
        "--compile", action="store_true", help="turn atomic classes into machine code where that pays"
    )
    run.add_argument(
        "--ranks",
        type=int,
        metavar="N",
        help="use N local processes wherever that pays, and say on standard error what was chosen",
    )
    run.add_argument(
        "--verify",
        action="store_true",
        help="before each simulate(), check that it gives the same results on ranks and after rollbacks",
    )
    run.add_argument(
        "-m", dest="is_module", action="store_true", help="take a module's name for SCRIPT, as python -m does"
    )
    run.add_argument("words", nargs=argparse.REMAINDER, metavar="SCRIPT [ARGS]", help="the script's sys.argv")
    run.set_defaults(command=_run, parser=run)

    cdpp.add_command(commands)
    drawing.add_commands(commands)

    arguments, others = parser.parse_known_args(argv)
    if others:
        _take_others(arguments, others)
    arguments.command(arguments)


def _take_others(arguments: argparse.Namespace, others: list[str]) -> None:
    """argparse takes only the first row of words that are no flags. The command itself refuses the rest."""
    flag = next((word for word in others if word.startswith("-")), None)
    if flag is None and "words" in arguments:
        arguments.words += others
        return
    from difflib import get_close_matches

    known = re.findall(r"--[-\w]+", arguments.parser.format_usage())
    close = get_close_matches(flag.partition("=")[0], known, 1) if flag else []
    hint = f"; did you mean {close[0]}?" if close else ""
    arguments.parser.error(f"unrecognized arguments: {' '.join(others)}{hint}")


def _run(arguments: argparse.Namespace) -> None:
    words = arguments.words[1:] if arguments.words[:1] == ["--"] else arguments.words
    if not words:
        arguments.parser.error(f"name the {'module' if arguments.is_module else 'script'} to run")
    if arguments.is_module:
        start = partial(run_module, words, arguments.parser.error)
    else:
        try:
            with open(words[0], "rb") as script:
                start = partial(run_script, script.read(), words)
        except OSError as error:
            arguments.parser.error(f"cannot open script '{words[0]}': {error.strerror}")
    if arguments.ranks is not None:
        if arguments.ranks < 1:
            arguments.parser.error(f"--ranks must be at least 1, not {arguments.ranks}")
        use_ranks_by_default(arguments.ranks)
    if arguments.compile:
        compile_by_default()
    launch.join()  # only rank 0 runs the script
    if not arguments.verify:
        start()
        return

    from pydevs.cli.verifying import every_run_verified

    with every_run_verified():
        start()
