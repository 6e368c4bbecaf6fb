"""`setRanks` in an IPython kernel, whose classes exist in no file."""

import signal
import sys

import pytest

from tests.helpers.marks import posix_only
from tests.helpers.rank_jobs import PRELUDE, SECONDS, is_running, needs_mpi, wait_until
from tests.helpers.toys import child_environment

manager = pytest.importorskip("jupyter_client.manager")
pytest.importorskip("ipykernel")

pytestmark = [needs_mpi, pytest.mark.no_sanitizer]


class Notebook:
    def __init__(self, folder):
        self.folder = folder
        self.kernel = manager.KernelManager(transport="ipc", connection_file=str(folder / "k"))
        self.kernel.kernel_spec.argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        self.kernel.start_kernel(cwd=folder, env=child_environment(IPYTHONDIR=str(folder)))
        self.client = self.kernel.client()

    def start(self, cell):
        """By default, a kernel would skip the cells that come soon after an error."""
        self.client.execute(cell, stop_on_error=False)

    def run(self, cell):
        """Return the traceback that the cell shows, if any."""
        reply = self.client.execute_interactive(cell, timeout=SECONDS, output_hook=len, stop_on_error=False)
        assert reply["content"]["status"] != "aborted"
        return "\n".join(reply["content"].get("traceback", ()))

    def workers(self):
        return [pid for mark in self.folder.glob("*.pid") if is_running(pid := int(mark.stem))]


@pytest.fixture
def notebook(tmp_path_factory):
    notebook = Notebook(tmp_path_factory.mktemp("k"))  # a socket's path must be short
    try:
        notebook.client.start_channels()
        notebook.client.wait_for_ready(SECONDS)
        assert notebook.run(PRELUDE) == ""
        yield notebook
    finally:
        notebook.client.stop_channels()
        if notebook.kernel.has_kernel:
            notebook.kernel.shutdown_kernel(now=True)


@posix_only
def test_cells_run_on_workers_which_end_when_the_kernel_is_shut_down(notebook):
    notebook.start("sim = Simulator(players(4, Marked)); sim.setRanks(2); sim.simulate()")
    wait_until(lambda: len(notebook.workers()) == 2)
    notebook.kernel.interrupt_kernel()
    assert notebook.client.get_shell_msg(timeout=SECONDS)["content"]["ename"] == "KeyboardInterrupt"
    assert notebook.run("until = sim.time + 5; sim.setTerminationTime(until); sim.simulate()") == ""
    assert notebook.run("assert states(sim) == states(simulated(players(), until))") == ""

    assert notebook.run("def fold(self, number):\n    return number // (self.name != 'p3')") == ""
    shown = notebook.run("Marked.fold = fold; sim.setTerminationTime(until + 5); sim.simulate()")
    assert "on rank 1" in shown and "return number // (self.name != 'p3')" in shown

    assert len(notebook.workers()) == 2
    notebook.kernel.shutdown_kernel()
    wait_until(lambda: not notebook.workers())


@posix_only
def test_workers_end_when_the_kernel_is_killed(notebook):
    notebook.start("simulated(players(4, Marked), INFINITY, ranks=3)")
    wait_until(lambda: len(notebook.workers()) == 3)
    notebook.kernel.signal_kernel(signal.SIGKILL)
    wait_until(lambda: not notebook.workers())
