"""Damages CD++ files at random. Each must then run, or be refused with a DEVSException that names a place.

    python -m tests.helpers.cdpp_fuzz SECONDS [FIRST_SEED [MODEL.ma ...]]

does that for longer than the test suite, on the sample model or on others.
"""

import os
import random
import re
import shutil
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

from pydevs import DEVSException, DEVSWarning, Simulator
from pydevs.cdpp.changes import Changes
from pydevs.cdpp.chronicle import Chronicle
from pydevs.cdpp.experiment import Experiment, read_events
from pydevs.cdpp.files import Files
from pydevs.cdpp.lines import Lines
from pydevs.cdpp.loader import read_model
from pydevs.cdpp.log import Log
from pydevs.cdpp.placement import place
from pydevs.cdpp.result_files import ResultFiles
from pydevs.cdpp.words import NumberFormat
from tests.helpers import PROJECT

PLANT = PROJECT / "tests" / "cdpp" / "plant" / "plant.ma"
STEPS = 60
TOKEN = re.compile(rb"[\w.]+|\s+|.", re.DOTALL)
SPLINTERS = [
    *(bytes([byte]) for byte in b"(){}[]:,;?!~$@%#=-.\\/\n\0\xff\xb2"),
    *b"0 -1 2 0.5 1e999 1e308 nan inf -inf 4294967296 99999999999999999999".split(),
    *b"[] [1] [1,2] (0,0,0) () := .. top out 0:0:0:0 #macro( #include(.) #endmacro".split(),
    *b"time random fact(99) nth_prime(40) t not send(out,1)".split(),
    "²٣İ".encode(),
    b"9" * 5000,
    b"(" * 1200,
]


def damage(data, dice):
    tokens = TOKEN.findall(data) or [b""]
    for _ in range(dice.choice((1, 1, 1, 2, 5))):
        start = dice.randrange(len(tokens))
        numbers = [index for index, token in enumerate(tokens) if token.isdigit()]
        if numbers and dice.random() < 0.3:
            tokens[dice.choice(numbers)] = dice.choice(SPLINTERS)
            continue
        other = dice.randrange(len(tokens))
        pieces = [], [dice.choice(SPLINTERS)], [tokens[other]], tokens[other : other + dice.randrange(30)]
        tokens[start : start + dice.choice((0, 1, 1, 1, 8))] = dice.choice(pieces) or [b""]
    return b"".join(tokens)


def run(model):
    files = Files(str(model))
    top = read_model(files, None, seed=1)
    events = [read_events(files.given(str(path), "the events"), top) for path in model.parent.glob("*.ev")]
    for path in model.parent.glob("*.par"):
        place(top.components, files.given(str(path), "the partition"))
    experiment = Experiment(top, events[0] if events else [])
    with ResultFiles([]) as results:
        void, log = results.open(os.devnull), Log(top, results, os.devnull, False, "XY")
        chronicle = Chronicle(
            top, Lines(experiment, void, log, NumberFormat()), Changes(top, void), lambda time: None
        )
        with chronicle.listening(on_ranks=False):
            simulator = Simulator(experiment)
            for _ in range(STEPS):
                if not simulator.step() or sum(space.evaluations for space in top.spaces.values()) > 2000:
                    break
        chronicle.end(has_failed=False)


def try_seed(seed, models, folder):
    dice = random.Random(seed)
    model = dice.choice(models)
    shutil.copytree(
        model.parent, folder, ignore=shutil.ignore_patterns("expected.*"), copy_function=shutil.copyfile
    )
    files = sorted(filter(Path.is_file, folder.rglob("*")))
    victim = dice.choice([folder / model.name, dice.choice(files)])
    victim.write_bytes(damage(victim.read_bytes(), dice))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", DEVSWarning)
            run(folder / model.name)
    except DEVSException as error:
        assert re.search(rf"{re.escape(str(folder))}|cell \S+\(|Transducer|CPU", str(error)), (
            f"seed {seed}: {error}"
        )
        return "refused"
    return "ran"


if __name__ == "__main__":
    end, seed = time.monotonic() + float(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    outcomes = Counter()
    while time.monotonic() < end:
        with tempfile.TemporaryDirectory() as scratch:
            try:
                outcomes[
                    try_seed(seed, [Path(name) for name in sys.argv[3:]] or [PLANT], Path(scratch) / "m")
                ] += 1
            except Exception as error:
                outcomes["unclear"] += 1
                print(f"seed {seed}: {error!r:.300}")
        seed += 1
    print(dict(outcomes))
    sys.exit(outcomes["unclear"] > 0)
