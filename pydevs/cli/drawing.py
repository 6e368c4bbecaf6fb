"""The options of `pydevs drawlog` and `pydevs draw`."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from typing import Any

from pydevs.cli.cdpp import First, add_flags_of_model, reporting
from pydevs.support.errors import warn

_TIMES = "Times are hours:minutes:seconds:milliseconds. Of a repeated flag, the first counts."


def _at_least(least: int) -> Callable[[str], int]:
    def whole(text: str) -> int:
        if not (text.strip().isdecimal() and int(text) >= least):
            raise argparse.ArgumentTypeError(f"expected a whole number of at least {least}, not {text!r}")
        return int(text)

    return whole


def _coordinates(text: str) -> tuple[int, ...]:
    return tuple(map(_at_least(0), text.split(",")))


def add_commands(commands: Any) -> None:
    _add_drawlog(commands)
    _add_draw(commands)


def _add_choices(parser: argparse.ArgumentParser) -> None:
    parser.register("action", None, First)
    add = parser.add_argument
    add("-m", dest="model", help="the .ma file")
    add("-c", dest="space", help="the cell space, if the model has several")
    add("-n", dest="port", help="the neighbour port (out)")
    add("-i", dest="interval", help="the time between frames; by default, each instant has one")


def _add_drawlog(commands: Any) -> None:
    parser = commands.add_parser(
        "drawlog",
        help="print a CD++ log as grids of text",
        description=f"Print the cells of a log as grids of text, as CD++'s drawlog does. {_TIMES}",
        allow_abbrev=False,
    )
    parser.set_defaults(command=_drawlog, parser=parser)
    _add_choices(parser)
    add, whole = parser.add_argument, _at_least(0)
    add("-l", dest="log", nargs="?", default="-", const="-", help="the log or its index (standard input)")
    add("-t", dest="start", help="the time of the first frame")
    add("-w", dest="width", type=whole, default=10, help="the width of a number (10)")
    add("-p", dest="decimals", type=whole, default=3, help="the decimals of a number (3)")
    add("-0", dest="hides_zero", action="store_true", help="leave cells that hold 0 blank")
    add("-f", dest="layer", type=whole, nargs="?", const=1, help="only the numbers of this layer, from 1")
    add("--item", type=whole, metavar="N", help="show only this item of each tuple, from 0")
    add("--classic", action="store_true", help="head the grids as classic CD++ does, whatever the log")
    add("-?", action="help", help=argparse.SUPPRESS)
    add("words", nargs="*", action="store", help=argparse.SUPPRESS)


def _add_draw(commands: Any) -> None:
    parser = commands.add_parser(
        "draw",
        help="turn a CD++ model or log into a GIF or PNG frames",
        description=f"Draw the cells of a log or, without one, run the model and draw those. {_TIMES}",
        allow_abbrev=False,
    )
    parser.set_defaults(command=_draw, parser=parser)
    _add_choices(parser)
    add = parser.add_argument
    add("words", nargs="*", action="store", metavar="FILE", help="a .ma, .ev or .pal file, or a log")
    add("-l", dest="log", help="the log or its index; - is standard input")
    add("-o", dest="out", help="NAME.gif, or NAME.png for NAME-0000.png and so on (SPACE.gif)")
    add("-t", dest="stop", help="the stop time")
    add("--from", dest="start", metavar="TIME", help="the time of the first frame")
    add("--palette", metavar="FILE", help="the .pal file; by default, the colours suit the values")
    add("--range", type=float, nargs=2, metavar=("LOW", "HIGH"), help="the ends of the scale of colours")
    add("--layer", type=_coordinates, action="append", metavar="K[,L]", help="a layer, from 0; repeatable")
    add("--item", type=_at_least(0), default=0, metavar="N", help="the item of each tuple (0)")
    add("--scale", type=_at_least(1), metavar="PIXELS", help="the side of a cell")
    add("--fps", type=float, default=10, help="frames a second (10)")
    add("--most", type=_at_least(1), default=1000, metavar="N", help="the most frames (1000)")
    add_flags_of_model(parser.add_argument_group("for running a model, as with pydevs cdpp").add_argument)


def _drawlog(options: argparse.Namespace) -> None:
    with reporting("drawlog", options):
        from pydevs.cdpp import drawlog

        for word in options.words:
            warn(f"{word!r} is not a flag, and is ignored as in CD++")
        drawlog.main(options)


def _draw(options: argparse.Namespace) -> None:
    with reporting("draw", options):
        from pydevs.cdpp import draw

        draw.main(options)
