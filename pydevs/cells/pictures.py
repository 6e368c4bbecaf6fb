"""Heat maps and animations of cell values, by matplotlib."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pydevs.cells.box import Array
from pydevs.cells.palettes import WHITE, Palette
from pydevs.support.errors import DEVSException
from pydevs.support.extras import require

_SIZE = (5.6, 4.2)  # inches
_LONGEST_SIDE = 4  # times the other, for cells to be drawn square
_MOST_LABELS = 20


def caption(name: str, time: float) -> str:
    return f"{name} at time {time:.10g}"


def sheets(frames: Array, layer: Any = None) -> Array:
    """Rows and columns of numbers for each frame. A tuple counts as its first item."""
    further = frames.ndim - 3
    if further < 0:
        frames = frames[:, np.newaxis]
    place = [0] * further if layer is None else np.atleast_1d(layer).tolist()
    sizes = frames.shape[3:]
    if len(place) != len(sizes) or not all(
        isinstance(index, int) and 0 <= index < size for index, size in zip(place, sizes, strict=True)
    ):
        raise DEVSException(
            f"the axes beyond the first two have the sizes {sizes}, so there is no layer {layer!r}"
        )
    frames = frames[(..., *place)]
    return np.vectorize(_first_number, [float])(frames) if frames.dtype == object else frames


def _first_number(value: Any) -> Any:
    return next(iter(value), np.nan) if isinstance(value, tuple) else value


def _own_axes() -> Any:
    """Axes that pyplot does not know of, so that a notebook does not show them a second time."""
    return require("matplotlib.figure", "analysis").Figure(_SIZE, layout="compressed").subplots()


def _axes(ax: Any) -> Any:
    return require("matplotlib.pyplot", "analysis").subplots(layout="compressed")[1] if ax is None else ax


def _in_bands(
    values: Array, palette: Palette | None, style: Mapping[str, Any]
) -> tuple[Array, Mapping[str, Any], list[str]]:
    """The numbers of the values' bands, the style that colours those, and their labels."""
    if palette is None:
        return values, style, []
    if clashes := sorted({"cmap", "norm", "vmin", "vmax"} & set(style)):
        raise DEVSException(f"a palette fixes the colours, so it cannot go with {' or '.join(clashes)}")
    numbers = np.where(np.isnan(values), np.nan, palette.band_numbers(values))
    labels = [band.label for band in palette.bands] + ["other"] * bool((numbers == len(palette.bands)).any())
    colours = np.array([*(band.colour for band in palette.bands), WHITE])[: len(labels)] / 255
    cmap = require("matplotlib.colors", "analysis").ListedColormap(colours)
    return numbers, {"cmap": cmap, "vmin": -0.5, "vmax": len(labels) - 0.5, **style}, labels


def _decorate(ax: Any, picture: Any, title: str, labels: Sequence[str]) -> None:
    ax.set_title(title, parse_math=False)
    bar = ax.figure.colorbar(picture, ax=ax)
    values = picture.get_array().compressed()
    if labels:
        ax.patch.set(hatch="////", edgecolor="0.6")  # it shows in undefined cells, since a band may be white
        step = -(-len(labels) // _MOST_LABELS)
        bar.set_ticks(range(0, len(labels), step), labels=labels[::step])
    elif isinstance(bar.locator, require("matplotlib.ticker", "analysis").MaxNLocator):
        bar.locator.set_params(integer=bool((values == values.round()).all()))
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def heat_map(sheet: Array, title: str, ax: Any, style: Mapping[str, Any], palette: Palette | None) -> Any:
    """Return the image. Undefined cells show the background."""
    sheet, style, labels = _in_bands(sheet, palette, style)
    return _image(sheet, title, ax, style, labels)


def _image(sheet: Array, title: str, ax: Any, style: Mapping[str, Any], labels: Sequence[str]) -> Any:
    ax = _axes(ax)
    aspect = "equal" if max(sheet.shape) <= _LONGEST_SIDE * min(sheet.shape) else "auto"
    # A blend of two bands' numbers would be drawn as a third band.
    blending = {"interpolation": "nearest"} if labels else {}
    image = ax.imshow(sheet, **{"aspect": aspect, **blending, **style})
    _decorate(ax, image, title, labels)
    ax.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    return image


def history_map(
    times: Array, rows: Array, title: str, ax: Any, style: Mapping[str, Any], palette: Palette | None
) -> Any:
    """Time runs downwards, and each row lasts until the next. Return the axes."""
    rows, style, labels = _in_bands(sheets(rows)[:, 0], palette, style)
    ax = _axes(ax)
    last = times[-1] + (np.diff(times).min() if len(times) > 1 else 1)
    edges = np.arange(rows.shape[1] + 1) - 0.5
    _decorate(ax, ax.pcolormesh(edges, [*times, last], rows, **style), title, labels)
    ax.set(xlabel="cell", ylabel="time", ylim=(last, times[0]))
    return ax


def png(values: Array, title: str) -> bytes:
    file = io.BytesIO()
    heat_map(sheets(values[np.newaxis])[0], title, _own_axes(), {}, None).figure.savefig(file, format="png")
    return file.getvalue()


def animation(
    frames: Array, titles: Sequence[str], fps: float, style: Mapping[str, Any], palette: Palette | None
) -> Any:
    frames, style, labels = _in_bands(frames, palette, style)
    defined = frames[np.isfinite(frames)]
    if defined.size and "norm" not in style:
        style = {"vmin": defined.min(), "vmax": defined.max(), **style}
    image = _image(frames[0], titles[0], _own_axes(), style, labels)
    # Laying out each frame anew would take most of the time.
    image.figure.draw_without_rendering()
    image.figure.set_layout_engine(None)

    def show(index: int) -> None:
        image.set_data(frames[index])
        image.axes.title.set_text(titles[index])

    movie = require("matplotlib.animation", "analysis").FuncAnimation(
        image.figure, show, len(frames), interval=1000 / fps
    )
    movie._repr_html_ = movie.to_jshtml  # matplotlib's own waits for a global setting
    return movie
