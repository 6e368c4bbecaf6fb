"""Palettes, their files, and plots that use them."""

import math

import numpy as np
import pytest

from pydevs import DEVSException, DEVSWarning, Simulator
from pydevs.cells import CellSpace, Palette, read_palette

RED, GREEN, BLUE, WHITE = (255, 0, 0), (0, 255, 0), (0, 0, 255), (255, 255, 255)


@pytest.fixture
def file_with(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "p.pal").write_bytes(text.encode(encoding))
        return tmp_path / "p.pal"

    return write


def colours_of(palette, *values):
    colours = [*(band.colour for band in palette.bands), WHITE]
    return [colours[number] for number in palette.band_numbers(np.array(values))]


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "[1;2.5] 0 0 255\r\n[-1.0;1.0] 255 0 0",
        "% región\n\n [ -1 , 1 ]\t255, 0, 0 # cold\n[1e0;2.5] 0 0 255\n[1;2.5] 9 9 9\n\x1a",
        "VALIDSAVEDFILE\r\n255,0,0\r\n0,0,255\r\n-1.0,1.0\r\n1.0,2.5\r\n\r\n",
    ],
)
def test_both_forms(file_with, text, encoding):
    assert read_palette(file_with(text, encoding)).bands == ((-1, 1, RED), (1, 2.5, BLUE))


def test_the_ends_of_ranges():
    palette = Palette([(0, 1, RED), (1, 1, GREEN), (0.5, 2, BLUE), (3, math.inf, RED)])
    assert colours_of(palette, -1, 0, 0.7, 1, 1.5, 2, 2.5) == [WHITE, RED, RED, GREEN, BLUE, BLUE, WHITE]
    assert colours_of(palette, 1e308, math.nan) == [RED, WHITE]
    assert colours_of(Palette([(0, 0.7, RED), (0.7, 1, BLUE)]), float(np.float32(0.7))) == [BLUE]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has no colours"),
        ("[0;1] 1 2 3\n[0,5;1,5] 1 2 3", "line 2: expected .* with decimal points"),
        ("[0;1] 1 2", "line 1: expected"),
        ("[0;1] 1 2 256", "line 1: red, green and blue go up to 255, not 256"),
        ("VALIDSAVEDFILE\n1,2,3\n1,2,3\n0,1", "2 colours for 1 ranges"),
        ("VALIDSAVEDFILE\n1,2,3\n0,5,1,5", "line 3: expected 'red,green,blue' or 'low,high'"),
    ],
)
def test_bad_files(file_with, text, message):
    with pytest.raises(DEVSException, match=message):
        read_palette(file_with(text))


def test_a_range_that_runs_backwards(file_with):
    with pytest.warns(DEVSWarning, match="line 1: the range is read as -2 to -1"):
        assert read_palette(file_with("[-1;-2] 255 0 0")).bands == ((-2, -1, RED),)


@pytest.mark.parametrize("bands", [[], [(0, 1)], [(1, 0, RED)], [(0, 1, (0.5, 0, 0))], [(0, 1, "red")], 5])
def test_bad_bands(bands):
    with pytest.raises(DEVSException):
        Palette(bands)


def drawn(picture):
    return [
        tuple(colour[:3]) if colour[3] else None
        for colour in picture.to_rgba(picture.get_array(), bytes=True).reshape(-1, 4).tolist()
    ]


@pytest.mark.filterwarnings("ignore:Animation was deleted")
def test_plots_and_animations_take_a_palette(file_with):
    figures = pytest.importorskip("matplotlib.figure")
    space = CellSpace("s", [0, 1, 7, math.nan], "{ (0,) + 1 } 1 { t }")
    simulator = Simulator(space)
    frames = simulator.record(space)
    simulator.simulate(until=1)
    path = file_with("[0;1] 255 0 0\n[1;5] 0 0 255")
    first, second = [RED, BLUE, WHITE, None], [BLUE, BLUE, WHITE, None]

    image = frames.plot(0, figures.Figure().subplots(), palette=str(path)).images[0]
    assert drawn(image) == first and image.axes.patch.get_hatch()  # or undefined would look like white
    assert [label.get_text() for label in image.colorbar.ax.get_yticklabels()] == [
        "0 to 1",
        "1 to 5",
        "other",
    ]
    history = frames.plot(ax=figures.Figure().subplots(), palette=read_palette(path))
    assert drawn(history.collections[0]) == first + second
    movie = frames.animate(palette=path)
    movie.to_jshtml()
    assert drawn(movie._fig.axes[0].images[0]) == second
    with pytest.raises(DEVSException, match="cannot go with cmap"):
        frames.animate(palette=path, cmap="Greys")
