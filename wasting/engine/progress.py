"""Progress of long work, on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from wasting.listening import LISTENER

SILENT_SECONDS, REDRAW_SECONDS = 4.0, 0.25


@dataclass
class Task:
    total: float
    done: float = 0.0
    current: float = 0.0  # the size of the step under way, of which a nested task is the whole


class Progress:
    """Silent at first; then one line, redrawn on a terminal and repeated sparingly in a log."""

    def __init__(self, *, quiet: bool) -> None:
        self._quiet = quiet
        self._listener = LISTENER.get()
        self._tasks: list[Task] = []
        self._label = ""
        self._started = self._due = 0.0
        self._drawn = False

    @contextmanager
    def task(self, label: str, total: float) -> Iterator["Progress"]:
        """Work of a known size. The outermost task gives the label."""
        if not self._tasks:
            self._label, self._started = label, time.monotonic()
            self._due = self._started + SILENT_SECONDS
        self._tasks.append(Task(total))
        try:
            yield self
        finally:
            self._tasks.pop()
            if self._drawn and not self._tasks:
                sys.stderr.write(f"\r{'':<70}\r")
                self._drawn = False

    @contextmanager
    def step(self, amount: float) -> Iterator[None]:
        """A part of the innermost task, whose own progress a nested task reports."""
        task = self._tasks[-1]
        task.current = amount
        yield
        task.current = 0.0
        self.advance(amount)

    def advance(self, amount: float) -> None:
        self._tasks[-1].done += amount
        now = time.monotonic()
        if self._quiet or now < self._due:
            return
        share = 0.0
        for task in reversed(self._tasks):
            share = (task.done + share * task.current) / task.total
        if not 0 < share < 1:
            return
        left = (now - self._started) * (1 / share - 1)
        wait = f"{left:.0f} s" if left < 120 else f"{left / 60:.0f} min"
        line = f"{self._label}: {share:.0%}, about {wait} left"
        if self._listener:
            self._listener(line, share)
            self._due = now + REDRAW_SECONDS
            return
        self._drawn = sys.stderr.isatty()
        sys.stderr.write(f"\r{line:<70}" if self._drawn else f"{line}\n")
        sys.stderr.flush()
        self._due = now + (REDRAW_SECONDS if self._drawn else 15.0)
