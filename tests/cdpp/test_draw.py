"""`pydevs draw`, checked by the pixels of its pictures."""

import io
import os
from pathlib import Path

import numpy as np
import pytest

from pydevs.cdpp.spool import Spool
from tests.cdpp.commands import cdpp
from tests.cdpp.drawing import emission, space, status_of, write_log, write_model

Image = pytest.importorskip("PIL.Image")
pytest.importorskip("matplotlib")

RED, GREEN, BLUE = (255, 0, 0), (0, 255, 0), (0, 0, 255)
COUNTER = "{ (0,0) + 1 } 100 { t }"
SCALE = 9


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_model(space(rule=COUNTER, more="initialRowValue : 1 012"))
    Path("p.pal").write_text("[0;1] 255 0 0\n[1;2] 0 255 0\n[2;99] 0 0 255\n")


def draw(*words):
    return status_of("draw", "--scale", str(SCALE), *words)


def frames_of(name):
    with Image.open(name) as image:
        return [image.seek(n) or np.array(image.convert("RGB")) for n in range(image.n_frames)]


def cells_of(pixels, rows=2, columns=3):
    """The colours of the first layer, whose corner is the leftmost pixel that is not grey."""
    x, y = np.argwhere(np.ptp(pixels, axis=2).T)[0]
    middles = pixels[y + SCALE // 2 :: SCALE, x + SCALE // 2 :: SCALE][:rows, :columns]
    return [[tuple(colour) for colour in row] for row in middles.tolist()]


def test_a_run_and_its_log_give_the_same_gif(capsys):
    assert draw("m.ma", "p.pal", "-t0:0:0:200") == 0
    assert capsys.readouterr().err == "s.gif: 3 frames\n"
    frames = frames_of("s.gif")
    assert list(map(cells_of, frames)) == [
        [[RED] * 3, [RED, GREEN, BLUE]],
        [[GREEN] * 3, [GREEN, BLUE, BLUE]],
        [[BLUE] * 3] * 2,
    ]
    assert (frames[0][:30] != frames[1][:30]).any()  # the caption
    assert cdpp("-mm.ma", "-t0:0:0:900", "-llog") == 0
    for files in (["log"], ["-mm.ma", "-llog"]):
        assert draw(*files, "--palette", "p.pal", "-t0:0:0:200", "-oagain.gif") == 0
        assert Path("again.gif").read_bytes() == Path("s.gif").read_bytes()


def test_png_frames_are_those_of_the_gif(capsys):
    flags = ["m.ma", "--from", "0:0:0:100", "-i0:0:0:600", "-t0:0:1:500"]
    assert draw(*flags, "--fps", "4") == draw(*flags, "-o", "new/s.png") == 0
    names = sorted(os.listdir("new"))
    assert names == [f"s-000{n}.png" for n in range(4)]
    assert np.array_equal([frames_of(f"new/{name}")[0] for name in names], frames_of("s.gif"))
    with Image.open("s.gif") as gif:
        assert (gif.info["duration"], gif.info["loop"]) == (250, 0)
    assert draw("m.ma", "-t0:0:0:100", "-o", "new/s.png") == 0
    assert "s-0002.png and any later frames are left" in capsys.readouterr().err


def test_a_layer_a_port_and_an_item():
    write_model(space(shape=(1, 2, 2), more="neighborPorts : p"))
    write_log(emission(0, "0,1,1", "[2, 1]", port="out_p"), emission(0, "0,0,0", "2", port="out_p"))
    assert draw("m.ma", "log", "p.pal", "-np", "--layer", "1", "--item", "1") == 0
    assert cells_of(frames_of("s.p.gif")[0], 1, 2) == [[RED, GREEN]]


def test_files_may_stand_between_the_flags():
    write_model(space(shape=(1, 2)))
    write_log(emission(0, "0,0", "1"), emission(0, "0,1", "2"))
    assert draw("m.ma", "log", "p.pal") == draw("m.ma", "-o", "x.gif", "log", "-t0:0:1:0", "p.pal") == 0
    assert np.array_equal(frames_of("x.gif"), frames_of("s.gif"))


def test_a_run_is_drawn_by_its_port():
    write_model(space(rule="{ ~p := 1; ~q := 2; } 100 { t }", more="neighborPorts : p q"))
    assert draw("m.ma", "p.pal", "-nq", "--most", "1", "-olast.png") == 0
    assert cells_of(frames_of("last.png")[0]) == [[BLUE] * 3] * 2


def test_many_values_get_a_scale_that_the_largest_number_does_not_stretch():
    write_model(space(shape=(1, 14)))
    write_log(*(emission(0, f"0,{n}", value) for n, value in enumerate([*range(12), "1e308", "?"])))
    assert draw("m.ma", "log") == draw("m.ma", "log", "--range", "0", "5", "-ocut.gif") == 0
    (whole,), (cut,) = (cells_of(frames_of(name)[0], 1, 14) for name in ("s.gif", "cut.gif"))
    assert len(set(whole[:12])) == 12 and whole[12] == whole[11] and len(set(whole[13])) == 1
    assert cut[0] == whole[0] and set(cut[5:13]) == {whole[11]}


def test_a_palette_with_more_colours_than_a_gif():
    Path("p.pal").write_text("".join(f"[{n};{n + 1}] {n // 2} {255 - n // 2} {n % 2}\n" for n in range(500)))
    write_log(emission(0, "0,1", "499"))
    assert draw("m.ma", "log", "p.pal") == 0
    assert np.allclose(cells_of(frames_of("s.gif")[0])[0][:2], [(0, 255, 0), (249, 6, 1)], atol=4)


def test_a_model_without_an_end_is_stopped(capsys):
    assert draw("m.ma", "--most", "5") == 0
    assert "without -t, the run is drawn for 1,000 frames" in capsys.readouterr().err
    assert len(frames_of("s.gif")) == 5


@pytest.mark.parametrize("most", [1, 2, 3, 6, 7])
def test_frames_are_picked_evenly_in_bounded_room(most):
    for count in range(1, 40):
        spool = Spool(file := io.BytesIO(), most)
        for time in range(count):
            spool.offer(time, np.full(3, time))
        picked = [time for time, values in spool if (values == time).all()]
        assert picked == [*range(0, count - 1, spool.stride)] * (most > 1) + [count - 1]
        assert len(picked) == count if count <= most else most // 2 <= len(picked) <= most
        assert len(file.getvalue()) <= 12 * most


@pytest.mark.parametrize("name", ["s.gif", "s.png"])
def test_a_failure_leaves_the_earlier_pictures(name, capsys):
    assert draw("m.ma", "-t0:0:0:100", "-o", name) == 0
    write_model(space(rule="{ (0,0) + 1 } 100 { (0,0) < 3 }"))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert draw("m.ma", "-o", name) == 1
    assert "rule" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "name a model to run, or a log"),
        (["m.ma", "m.ma"], "are given as the model"),
        (["m.ma", "x.gif"], "name the picture with -o"),
        (["m.ma", "-ox.jpg"], "ends in .gif or .png"),
        (["m.ma", "--layer", "1"], "no layer 1; it has two dimensions"),
        (["m.ma", "--fps", "0"], "--fps takes"),
        (["m.ma", "--range", "2", "1"], "the lower first"),
        (["m.ma", "-t0:0:0:1", "--from", "0:0:0:2"], "later than the stop time"),
        (["m.ma", "-t0:0:0:1", "--scale", "9000"], "too large"),
        (["m.ma", "none.pal"], "cannot read the palette"),
    ],
)
def test_bad_options(words, message, capsys):
    assert status_of("draw", *words) == 1
    assert message in capsys.readouterr().err and sorted(os.listdir()) == ["m.ma", "p.pal"]
