"""How the reports of several blocks and taps become one history."""

import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from pydevs import _core
from pydevs.cells.reports import ROW, Batch

FIRST_TUPLE = 0x7FFC << 48
STAMPS = st.tuples(st.sampled_from([0.0, 0.5, 7.0]), st.integers(1, 3))
STEPS = st.lists(st.tuples(STAMPS, st.lists(st.integers(0, 50), max_size=80)), max_size=4)
REPORTS = st.lists(st.tuples(st.integers(0, 2), STEPS, st.none() | STAMPS), max_size=8)


def report_of(entries):
    rows = np.array([(time, age, 0, 0, cell, 0) for time, age, _, cell, _ in entries], ROW)
    tuples = []
    for place, (*_, value) in enumerate(entries):
        if isinstance(value, tuple):
            rows["value"].view(np.uint64)[place] = FIRST_TUPLE + len(tuples)
            tuples.append(value)
        else:
            rows["value"][place] = value
    return rows.tobytes(), tuples


def taken(collector, stamp):
    batch = Batch.of(*collector.take_before(*stamp))
    columns = [batch.rows[name].tolist() for name in ("time", "age", "source", "cell")]
    return list(zip(*columns, batch.values().tolist(), strict=True))


@settings(max_examples=300, deadline=None, database=None)
@given(REPORTS)
def test_rows_come_by_step_source_and_cell_and_else_as_they_were_reported(reports):
    collector, waiting, serials = _core.RowCollector(), [], iter(range(10**6))
    for source, steps, cut in [*reports, (0, [], (math.inf, 0))]:
        entries = [
            (*stamp, source, cell, (float(next(serials)),) if cell % 5 == 0 else next(serials))
            for stamp, cells in sorted(steps, key=lambda step: step[0])
            for cell in cells
        ]
        collector.add(source, *report_of(entries))
        waiting = sorted(waiting + entries, key=lambda entry: entry[:4])
        if cut is not None:
            assert taken(collector, cut) == [entry for entry in waiting if entry[:2] < cut]
            waiting = [entry for entry in waiting if entry[:2] >= cut]
