"""What `pydevs drawlog` does: it prints the frames of a log as grids of text."""

from __future__ import annotations

import argparse
from collections.abc import Callable

import numpy as np

from pydevs import _core
from pydevs.cdpp.files import Files
from pydevs.cdpp.log_reading import LogReader
from pydevs.cdpp.replay import Frame, Replay, as_singles, interval_option, items_of
from pydevs.cdpp.result_files import STANDARD_OUTPUT, ResultFiles
from pydevs.cdpp.subject import subject_of_log, subject_of_model
from pydevs.cdpp.words import show_time, time_option
from pydevs.cells.box import Array
from pydevs.cells.neighbourhoods import Position, show_position
from pydevs.support.errors import DEVSException, warn

_ZERO = np.nextafter(1e-8, 1)  # what is nearer to 0 counts as 0
_MOST_LETTERS = 99  # for the width and for the decimals
_AS_LIST = -1

Layout = Callable[[Array], bytes]


def main(options: argparse.Namespace) -> None:
    for flag, number in (("-w", options.width), ("-p", options.decimals)):
        if not 0 <= number <= _MOST_LETTERS:
            raise DEVSException(f"{flag} takes a number from 0 to {_MOST_LETTERS}, not {number}")
    start, interval = time_option("-t", options.start, 0), interval_option(options.interval)
    log = LogReader(options.log)
    if options.model is None:
        space, port, initial = subject_of_log(log, options.space, options.port)
    else:
        space, port, initial = subject_of_model(Files(options.model), options.space, options.port)
    is_classic = options.classic or log.is_classic
    layer = _bare_layer(options.layer, initial.shape, is_classic)
    layout = _layout(initial.shape, layer, options)

    def shown(values: Array) -> Array:
        return as_singles(values if options.item is None else items_of(values, options.item))

    def text_of(frame: Frame) -> bytes:
        if layer is not None:
            return b"\n" + layout(frame.values)
        # Classic counts the lines that it has tried to read, from 1. In 4.1 the count stays there.
        line = (frame.next_line or log.next_line) + 1 if is_classic else 1
        time = show_time(frame.time)
        if (is_classic or log.has_short_times) and time.endswith(":0"):
            time = time[:-2]
        return f"Line : {line} - Time: {time}\n".encode() + layout(frame.values)

    replay = Replay(shown(initial), start, interval)
    with ResultFiles(()) as results:
        out = results.open(STANDARD_OUTPUT)
        try:
            for emissions in log.emissions(space, port, initial.shape):
                for frame in replay.add(emissions._replace(values=shown(emissions.values))):
                    out.write(text_of(frame))
            out.write(text_of(replay.last()))
        finally:
            out.finish()


def _bare_layer(number: int | None, shape: Position, is_classic: bool) -> int | None:
    """The layer that -f asks for, counted from 0, or None for grids with their borders."""
    layers = shape[2] if len(shape) == 3 else 1
    if number is None or (number == 0 and (is_classic or len(shape) == 3)):
        return None
    if number > layers and len(shape) <= 3:
        warn(f"-f{number} is beyond the last layer, which is {layers}; the first is shown, as in CD++")
    return number - 1 if 1 <= number <= layers else 0


def _layout(shape: Position, layer: int | None, options: argparse.Namespace) -> Layout:
    width, decimals = options.width, options.decimals
    if len(shape) > 3:
        labels = [f"\t{show_position(position)} = " for position in np.ndindex(shape)]
        texts, decimals = [labels[0], *("\n" + label for label in labels[1:]), "\n\n\n"], _AS_LIST
    else:
        texts = _borders(shape, width) if layer is None else ["", *["\n"] * shape[0]]
    borders, blank_below = tuple(text.encode() for text in texts), _ZERO if options.hides_zero else 0

    def layout(values: Array) -> bytes:
        if values.ndim == 3:
            values = values.swapaxes(1, 2) if layer is None else values[:, :, layer]
        flat = tuple(values.flat) if values.dtype == object else values.ravel()
        return _core.cell_grid_text(flat, borders, width, decimals, blank_below)

    return layout


def _borders(shape: Position, width: int) -> list[str]:
    """The text before each row of each layer, and after the last. The layers stand side by side."""
    rows, columns, layers = (*shape, 1)[:3]
    numbers = "".join(f"{column % 10 if width < 2 else column}".rjust(width) for column in range(columns))
    rule = f"    +{'-' * columns * width}+" * layers + "\n"
    borders = [f"|{'' if layer else chr(10)}{row:4}|" for row in range(rows) for layer in range(layers)]
    borders[0] = f"     {numbers} " * layers + "\n" + rule + "   0|"
    return [*borders, f"|\n{rule}\n"]
