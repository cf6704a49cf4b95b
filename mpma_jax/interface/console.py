"""Prints messages and progress to standard error, as a live bar or as plain lines in a log."""

import contextlib
import sys
import threading
import time

import tqdm

from mpma_jax.plurals import counted
from mpma_jax.run.result import Progress, Result
from mpma_jax.run.search_status import COMPILING
from mpma_jax.system import streams

_IMPROVEMENT_SECONDS = 0.5  # between two lines of a log, if there is news
_HEARTBEAT_SECONDS = 5.0  # and if there is none
_MOST_NOTES = 20


class _Bar(tqdm.tqdm):
    """A tqdm bar without the monitor thread and the lock between processes, which outlive a run."""

    monitor_interval = 0
    _lock = threading.RLock()


class Console:
    """The messages and progress of one run. A closed or full standard error never ends the run."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._bar: tqdm.tqdm | None = None
        self._shown: Progress | None = None

    def say(self, message: str) -> None:
        if not self._quiet:
            self._print(message)

    def warn(self, message: str) -> None:
        self._print(f"warning: {message}")

    def _print(self, line: str) -> None:
        if self._bar is None:
            streams.say(line)
        else:
            with contextlib.suppress(OSError):
                self._bar.write(line, file=sys.stderr)

    def progress(self, now: Progress) -> None:
        if self._quiet:
            return
        text = (
            f"{now.seconds:6.1f} s  best {now.filled}  bound {now.upper_bound}  "
            f"generation {now.generations}"
        )
        if now.individuals:
            text += f" + {now.individuals}/{now.pop} individuals"
        if now.moves:
            text += f"  {now.moves / 1e6:.1f}M moves"
        if streams.is_watched():
            if self._bar is None:
                layout = "{desc} |{bar}| {percentage:3.0f}%"
                self._bar = _Bar(total=1.0, bar_format=layout, leave=False, dynamic_ncols=True)
            self._bar.n = now.fraction
            self._bar.set_description_str(text + "  (compiling)" * (now.stage == COMPILING))
            return
        last = self._shown
        improved = last is not None and now.filled > last.filled
        changed = last is not None and (
            improved
            or now.upper_bound < last.upper_bound
            or (now.stage == COMPILING and last.stage != COMPILING)
        )
        wait = _IMPROVEMENT_SECONDS if changed else _HEARTBEAT_SECONDS
        if last is None or now.seconds - last.seconds >= wait:
            self._print(text + ("  *" if improved else f"  ({now.stage.replace('_', ' ')})"))
            self._shown = now

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None


def _outcome(result: Result) -> str:
    if result.filled is None:
        return "refused"
    if result.complete:
        return "complete"
    return "optimal" if result.optimal else "open"


class BatchConsole(Console):
    """The progress of a batch, counted in instances."""

    def __init__(self, quiet: bool, total: int | None) -> None:
        super().__init__(quiet)
        self.counts = dict.fromkeys(("complete", "optimal", "open", "refused"), 0)
        self.has_errors = False
        self._total = total
        self._notes: set[str] = set()
        self._began = self._shown_at = time.monotonic()

    def grow(self, more: int) -> None:
        self._total = self._total and self._total + more

    def count(self, result: Result) -> None:
        """Counts a result, and prints its notes.

        A note that many instances share is printed once.
        """
        self.counts[_outcome(result)] += 1
        self.has_errors |= bool(result.error)
        if result.filled is not None:
            for note in result.instance.notes:
                if note not in self._notes and len(self._notes) < _MOST_NOTES:
                    self._notes.add(note)
                    self.say(f"note: {result.instance.source}: {note}")
        if result.explanation:
            self.say(f"{result.instance.source}: {result.explanation}")
        self.progress(None)

    def error(self, message: str) -> None:
        self._print(f"error: {message}")

    def progress(self, now: Progress | None) -> None:
        done = sum(self.counts.values())
        clock = time.monotonic()
        if not self._quiet and streams.is_watched():
            if self._bar is None:
                self._bar = _Bar(unit=" instances", leave=False, dynamic_ncols=True, miniters=0)
            self._bar.total = self._total
            self._bar.update(done - self._bar.n)
        elif clock > self._shown_at + _HEARTBEAT_SECONDS:
            self.say(f"{clock - self._began:6.1f} s  {done} of {self._total or '?'} instances")
            self._shown_at = clock

    def closing_line(self) -> str:
        kinds = ", ".join(f"{count} {kind}" for kind, count in self.counts.items())
        total = sum(self.counts.values())
        seconds = time.monotonic() - self._began
        return f"{counted(total, 'instance')}: {kinds} [{seconds:.1f} s]"
