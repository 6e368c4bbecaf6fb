"""Advances a run by having the ranks do its steps."""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any, NoReturn

from pydevs.distributed.autopilot import Autopilot, gist
from pydevs.distributed.effects import FIRST_MOMENT, LAST_MOMENT, Moment, Performed, moment_before
from pydevs.distributed.ledger import Ledger
from pydevs.distributed.protocol import Cluster, RanksLost
from pydevs.distributed.segment import RunningSegment
from pydevs.distributed.steering import OnOneRank, Steering
from pydevs.distributed.tenancy import Tenancy, after
from pydevs.distributed.testing import SeededNetwork
from pydevs.modelling.model import INFINITY
from pydevs.running.run import PAUSED, REACHED, Run, Stamp
from pydevs.running.settings import Condition
from pydevs.support.errors import DEVSException, RunIsHopeless, warn
from pydevs.support.faults import name_of

_SECONDS_WORTH_REPEATING = 5  # to leave the script's models as they were when one of them failed
_LEAST_SECONDS = 0.02  # for performing what the ranks have told, before a pause
_NEVER_ASKED = 2**64 - 1


class Coordinator:
    """A stride for one call of `simulate`.

    The script's own models lag until `settle` cuts the run and fetches the atomics, but for those that a
    watcher reads. With `repeats`, the steps were made before, and nobody is to hear of them again.
    """

    def __init__(
        self, run: Run, cluster: Cluster, statistics: list[Counter[str]], repeats: bool = False
    ) -> None:
        self._run, self._cluster, self._repeats = run, cluster, repeats
        self._statistics = statistics
        self._ledger = Ledger(run, statistics, cluster.is_local(0))
        steering = OnOneRank if repeats else Autopilot if run.settings.automatic else Steering
        self._steering = steering(run, cluster.size, cluster.seconds, self._ledger)
        self._performed = run.observers.get(Performed) or run.observers.add(Performed())
        self._tenancy: Tenancy | None = None
        self._bound: Stamp | None = None
        self._asked_at = _NEVER_ASKED  # the engine's count of steps when the condition was last called
        self._catches_up = False

    # The stride

    @property
    def delivers_injections(self) -> bool:
        return not self._steering.stays_here

    def run(self, bound: Stamp, condition: Condition | None, seconds: float) -> int:
        deadline = monotonic() + seconds
        if self._steering.stays_here:
            injection = self._run.injections.next_time()
            self._finish()
            self._repeat_what_was_shown()
            if self._run.injections.next_time() < injection:
                return PAUSED  # the bound does not allow for an event that came back from the ranks
            return self._steering.run_here(bound, self._once(condition), seconds)
        if self._tenancy is not None and (self._bound != bound or self._tenancy.is_outdated()):
            self._cut()
        self._bound = bound
        end = None
        while end is None:
            if self._tenancy is None or self._tenancy.segment is None:
                end = PAUSED if self._steering.stays_here else self._begin_segment(bound, condition)
            else:
                end = self._follow(self._tenancy, self._tenancy.segment, condition, deadline)
                if end is None and monotonic() >= deadline:
                    end = PAUSED  # or frequent relocations could keep a checkpoint waiting for ever
        return end

    def settle(self) -> None:
        """Bring the script's own models up to date."""
        self._cut()
        if self._tenancy is not None:
            self._tenancy.fetch()

    def close(self, error: BaseException | None) -> None:
        """End the run. After a second Ctrl-C, the ranks may be in any state."""
        if isinstance(error, (KeyboardInterrupt, RanksLost)):
            self._give_up()
            return
        if isinstance(error, RunIsHopeless):
            self._start_afresh()
            return
        try:
            self._finish()
        except (KeyboardInterrupt, RanksLost):
            self._give_up()
            raise
        except BaseException:
            self._start_afresh()
            raise

    def _finish(self) -> None:
        if self._tenancy is not None and self._tenancy.is_in_step:
            self._run.ready_engine.failed = False
            try:
                self._tenancy.catch_up(anew=False)  # a watcher has failed, and the models are to show where
            finally:
                self._run.ready_engine.failed = True
                self._start_afresh()
        self._cut()
        if self._tenancy is not None:
            self._tenancy.end()
            self._tenancy = None

    # Segments

    def _once(self, condition: Condition | None) -> Condition | None:
        """The script's engine and the journal take turns, and each would ask again about the same step."""
        engine = self._run.ready_engine

        def ask(clock: Any, model: Any) -> object:
            if engine.steps == self._asked_at or condition is None:
                return False
            self._asked_at = engine.steps
            return condition(clock, model)

        return None if condition is None else ask

    def _move_in(self, condition: Condition | None) -> Tenancy:
        if self._tenancy is not None and not self._tenancy.fits():
            self._tenancy.fetch()
            self._start_afresh()
        if self._tenancy is None:
            watched = not self._repeats and (condition is not None or self._run.is_watched)
            skipped = LAST_MOMENT if self._repeats else FIRST_MOMENT if watched else self._performed.latest
            self._tenancy = Tenancy(self._run, self._cluster, self._steering, self._ledger)
            self._tenancy.follow(condition, skipped, watched)
        return self._tenancy

    def _begin_segment(self, bound: Stamp, condition: Condition | None) -> int | None:
        """Return how the run is to stop, if no segment is needed."""
        run = self._run
        if self._tenancy is None or not self._tenancy.lags:
            first = min(run.ready().next_stamp(), (run.injections.next_time(), 0))
            if first[0] == INFINITY or first >= bound:
                return run.ready().run(bound, self._once(condition), INFINITY)
        try:
            tenancy = self._move_in(condition)
        except DEVSException as error:
            if (
                self._tenancy is None
                and not isinstance(error, RanksLost)
                and self._steering.gives_up_ranks(error)
            ):
                return PAUSED
            raise
        end = self._perform(tenancy, FIRST_MOMENT, condition, INFINITY)
        if end != REACHED:
            return end
        if not tenancy.begin_segment(bound):
            self.settle()
            run.step()  # an injected event that cannot go to the ranks
        return None

    def _perform(self, tenancy: Tenancy, last: Moment, condition: Condition | None, seconds: float) -> int:
        journal, began = tenancy.follower.journal, monotonic()
        journal.asked_at = self._asked_at
        try:
            return tenancy.follower.perform_until(last, condition, seconds)
        finally:
            self._asked_at = journal.asked_at
            if not self._repeats:
                self._performed.latest = journal.latest
            self._ledger.add_watching(monotonic() - began)

    def _follow(
        self, tenancy: Tenancy, segment: RunningSegment, condition: Condition | None, deadline: float
    ) -> int | None:
        """Return how the run is to stop, or None if another segment is needed."""
        performed = None
        while True:
            segment.reports += [(change, change) for change in tenancy.follower.take_changes()]
            if self._withdraws(tenancy, segment) or not tenancy.take_reports():
                return None
            if performed != segment.told:
                performed = segment.told
                end = self._perform(
                    tenancy, moment_before(performed), condition, max(deadline - monotonic(), _LEAST_SECONDS)
                )
                end = PAUSED if self._yields_to_watcher(tenancy) and end == REACHED else end
                if tenancy.segment is not segment:  # a watcher has read an atomic that was not followed
                    return None if end == REACHED else end
                tenancy.note_seen(performed if end == REACHED else None)
                if end != REACHED:
                    return end
            if segment.has_ended:
                assert self._bound is not None
                reached = segment.settled >= self._bound or segment.settled[0] == INFINITY
                self._conclude(tenancy, segment)
                return (
                    REACHED if reached and not (segment.model_failure() or segment.rank_failure()) else None
                )
            if self._run.pause_requested or monotonic() >= max(deadline, tenancy.worth_cutting_at):
                return PAUSED
            self._steering.watch(segment, tenancy.deployment)
            if segment.listen():
                tenancy.show_progress()

    def _yields_to_watcher(self, tenancy: Tenancy) -> bool:
        changed = tenancy.follower.changed_atomic
        return changed is not None and self._steering.gives_up_ranks(
            f"a listener, tracer or condition changes model {name_of(changed)}"
        )

    def _withdraws(self, tenancy: Tenancy, segment: RunningSegment) -> bool:
        """An automatic run leaves ranks that report something, if possible as if they had never run."""
        if not self._run.settings.automatic or self._steering.stays_here:
            return False
        findings = [finding for _, finding in segment.reports]
        if not findings and segment.has_ended and segment.rank_failure() is None:
            findings = tenancy.deployment.last_findings()
            segment.reports += [(finding, finding) for finding in findings]
        if not findings:
            return False
        self._steering.gives_up_ranks(tenancy.deployment.describe(findings[0]))
        if not tenancy.has_shown_nothing and tenancy.follower.is_watched:
            segment.request_cut()
            return False
        segment.stop()
        if is_exact := self._steering.takes_changes_back():
            segment.reports.clear()
        is_doubtful = is_exact and not tenancy.has_shown_nothing
        tenancy.stop_segment()
        self._fall_back().deployment.drop()
        if is_doubtful:
            warn(
                f"{gist(tenancy.deployment.describe(findings[0]))}. The run goes back and continues on one "
                "process, so its results are exact. But the last of what the models have printed, logged or "
                f"written up to time {self._performed.latest[0][0]:g} came from the ranks, and may not be"
            )
        return True

    def _conclude(self, tenancy: Tenancy, segment: RunningSegment) -> None:
        """Take stock of a segment that has ended by itself, and raise what went wrong in it."""
        error, failure = segment.rank_failure(), segment.model_failure()
        if error is not None:
            is_unseen = tenancy.has_shown_nothing or tenancy.follower.is_watched
            self._start_afresh()
            if is_unseen and isinstance(error, Exception) and self._steering.gives_up_ranks(error):
                return
            raise error
        if failure is None or segment.order.keeps_history:
            tenancy.accept_segment()
        if failure is None:
            return
        error = failure.failure.rebuild(tenancy.deployment.codec.loads)
        if failure.stalled:
            tenancy.patience.allow(
                failure.moment[0]
            )  # the run does get to that step, so it must be waited for
        if failure.stalled or (segment.order.conservative and self._steering.gives_up_conservative(error)):
            if not segment.order.keeps_history:
                self._start_afresh()
        elif not segment.order.keeps_history:
            self._fail_without_history(tenancy, failure.moment, error)
        elif not self._steering.gives_up_ranks(error):
            self._fail_here(error)

    def _fail_here(self, error: BaseException) -> NoReturn:
        """The ranks stand before the failing step. It runs here, to leave what the sequential run would."""
        try:
            self._finish_before_failure()
        finally:
            self._run.ready_engine.failed = True
        raise error

    def _finish_before_failure(self) -> None:
        with suppress(Exception):
            self._cut()
            if self._tenancy is not None:
                self._tenancy.fetch()
            self._start_afresh()
            self._run.step()

    def _fail_without_history(self, tenancy: Tenancy, moment: Moment, error: BaseException) -> NoReturn:
        """The ranks are past the failing step. If it is cheap, they start again and stop before it."""
        try:
            if tenancy.seconds_at_stake < _SECONDS_WORTH_REPEATING and not self._catches_up:
                self._catches_up = True
                self._start_afresh()
                if self.run(moment[0], None, INFINITY) == REACHED:
                    self._finish_before_failure()
            else:
                self._perform(tenancy, moment, None, INFINITY)
                tenancy.accept_segment()
                self._ledger.enter()
                self._start_afresh()
        finally:
            self._run.ready_engine.failed = True
        raise error

    def _cut(self) -> None:
        tenancy = self._tenancy
        if tenancy is None or (segment := tenancy.segment) is None:
            return
        if segment.order.watching is not None:
            tenancy.stop_where_seen()
            return
        segment.request_cut()
        segment.wait()
        if self._withdraws(tenancy, segment):
            return
        tenancy.take_reports()
        self._perform(tenancy, moment_before(segment.told), None, INFINITY)
        self._conclude(tenancy, segment)

    # Losing the ranks' work

    def _start_afresh(self) -> None:
        """Have the ranks drop the model, and with it all that was not fetched."""
        if self._tenancy is not None:
            try:
                self._tenancy.stop_segment()
            except (KeyboardInterrupt, RanksLost):
                self._give_up()
                raise
            self._fall_back().deployment.unload()

    def _repeat_what_was_shown(self) -> None:
        """The script's own engine would print again what the ranks printed in work that was then lost."""
        step = self._performed.latest[0]
        if step > self._run.ready().clock:
            _repeat_until(self._run, after(step), self._statistics[0])

    def _give_up(self) -> None:
        if self._tenancy is not None:
            self._fall_back().deployment.abandon()
        self._cluster.abandon()

    def _fall_back(self) -> Tenancy:
        """What the watchers have seen cannot be taken back, so those steps are made again when needed."""
        tenancy, self._tenancy = self._tenancy, None
        assert tenancy is not None
        if (seen := tenancy.fall_back()) is not None:
            self._run.fetch_absent = partial(_repeat_until, self._run, after(seen))
        return tenancy


def _repeat_until(run: Run, bound: Stamp, statistics: Counter[str] | None = None) -> None:
    """With `statistics`, nobody watched those steps, so their samples and counts were lost with them."""
    network = SeededNetwork(1, 0, even=True)
    coordinator = Coordinator(run, network, [Counter() if statistics is None else statistics], repeats=True)
    coordinator._ledger.takes_samples = statistics is not None
    was_requested, run.pause_requested = run.pause_requested, False
    try:
        coordinator.run(bound, None, INFINITY)
    except BaseException as error:
        coordinator.close(error)
        run.ready_engine.failed = True
        raise
    coordinator.close(None)
    run.pause_requested |= was_requested
