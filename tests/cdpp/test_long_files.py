"""Long results go to the system in large pieces, through its cache or past it."""

import errno
import os
import random
import threading

import pytest

from pydevs import DEVSException
from pydevs.cdpp import bulk, result_files
from pydevs.cdpp.result_files import ResultFiles
from tests.helpers.disks import disk_of

PIECE = 1 << 17
TEXT = random.Random(1).randbytes(5_000_000)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(result_files, "_BYTES_OF_BULKY_FILE", 0)
    monkeypatch.setattr(bulk, "_PIECE", PIECE)


@pytest.fixture
def direct_writes(monkeypatch):
    """The route changes at every other piece. It gives the sizes of those offered to the direct way."""
    sizes, turns = [], iter(range(10**6))

    def append(appender, data, real=result_files.UncachedAppender.append):
        sizes.append(len(data))
        return real(appender, data)

    monkeypatch.setattr(
        bulk.Route, "note_wait", lambda route, _: vars(route).update(is_direct=next(turns) & 2)
    )
    monkeypatch.setattr(result_files.UncachedAppender, "append", append)
    return sizes


def write_in_parts(file, seed=0):
    """A few parts are larger than a piece, and a few are flushed."""
    chance, place = random.Random(seed), 0
    while place < len(TEXT):
        size = chance.choice([3 * PIECE, PIECE + 1, *chance.sample(range(30_000), 60)])
        file.write(TEXT[place : place + size])
        place += size
        if chance.random() < 0.02:
            file.flush()


def written(path, seed=0):
    with ResultFiles(()) as results:
        write_in_parts(results.open(str(path)), seed)
        results.publish()
    return path.read_bytes()


@pytest.mark.parametrize("seed", range(4))
def test_both_ways_make_one_file(tmp_path, direct_writes, seed):
    assert written(tmp_path / "log", seed) == TEXT
    assert direct_writes and all(size % bulk._ALIGNMENT == 0 for size in direct_writes)


def test_a_system_may_have_no_direct_way(tmp_path, direct_writes, monkeypatch):
    monkeypatch.delattr(os, "O_DIRECT", raising=False)
    assert written(tmp_path / "log") == TEXT and direct_writes


@pytest.mark.skipif(not hasattr(os, "O_DIRECT"), reason="the system has no direct way")
@pytest.mark.parametrize("behaviour", ["declines", "takes a part"])
def test_what_the_direct_way_leaves_is_written_as_usual(tmp_path, direct_writes, monkeypatch, behaviour):
    def write(descriptor, data, real=os.write):
        if behaviour == "declines":
            raise OSError(errno.EINVAL, "Invalid argument")
        return real(descriptor, data[:4096])

    monkeypatch.setattr(os, "write", write)
    assert written(tmp_path / "log") == TEXT and direct_writes


def test_it_works_where_no_thread_can_be_started(tmp_path, monkeypatch):
    refusals = []

    def refuse(thread):
        refusals.append(thread)
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert written(tmp_path / "log") == TEXT and refusals


@pytest.mark.parametrize("room", range(1_000_000, 2_000_000, 131_073))
def test_a_full_disk_leaves_all_that_fitted(tmp_path, direct_writes, room):
    with ResultFiles(()) as results, disk_of(room):
        with pytest.raises(DEVSException, match=r"cannot write .*log.*File too large"):
            write_in_parts(results.open(str(tmp_path / "log")))
        results.keep_as_failed()
    assert (tmp_path / "log.failed").read_bytes() == TEXT[:room]


def test_ctrl_c_at_the_start_of_a_thread_loses_nothing(tmp_path, monkeypatch):
    def interrupt(thread):
        raise KeyboardInterrupt

    monkeypatch.setattr(threading.Thread, "start", interrupt)
    with ResultFiles(()) as results:
        file = results.open(str(tmp_path / "log"))
        file.write(TEXT[:300_000])
        with pytest.raises(KeyboardInterrupt):
            file.write(TEXT[300_000:500_000])
        results.keep_as_failed()
    assert (tmp_path / "log.failed").read_bytes() == TEXT[:500_000]


@pytest.mark.parametrize(("cached", "direct"), [(0.005, 0.0001), (0.0001, 0.03), (0.005, 0.03), (0, 0.03)])
def test_the_route_loses_little_against_the_better_way(cached, direct):
    route, waited = bulk.Route(), 0
    for _ in range(10_000):
        wait = direct if route.is_direct else cached
        route.note_wait(wait)
        waited += wait
    assert waited <= 1.3 * 10_000 * min(cached, direct)


def test_the_route_comes_back_after_one_slow_piece():
    route = bulk.Route()
    route.note_wait(0.005)
    assert route.is_direct
    route.note_wait(0.05)
    ways = []
    for _ in range(100):
        route.note_wait(0.0001 if route.is_direct else 0.005)
        ways.append(route.is_direct)
    assert not ways[0] and all(ways[50:])
