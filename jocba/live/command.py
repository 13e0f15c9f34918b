"""An external program as a simulator: one process a replication, started without a shell."""

import os
import re
import signal
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from threading import TIMEOUT_MAX, Event, Lock, Timer
from time import perf_counter
from typing import IO

from jocba.live.replication import Outcome, Task, UnusableError, usable

PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
# Many programs keep their seed in a signed 32-bit integer.
SEED_BITS = 31

_TAIL_BYTES = 1 << 20
# Fortran writes 1.5D+02.
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?")
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 10


def _tail(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    return file.read().decode("utf-8-sig", "replace")


def _last_line(text: str) -> str:
    return (text.strip().splitlines() or [""])[-1].strip()


def _number(text: str | None) -> float | None:
    match = _NUMBER.fullmatch((text or "").strip())
    return usable(float(match[0].lower().replace("d", "e"))) if match else None


def read_outcome(printed: str, pattern: re.Pattern[str] | None, timed: bool, seconds: float) -> Outcome:
    """From the last line, or the last match of a pattern. With ``timed``, a second number is the time.

    >>> read_outcome("warming up\\n1.5D+02\\n", None, False, 0.3)
    Outcome(value=150.0, time=0.3)
    """
    if pattern is None:
        found = _last_line(printed)
        fields = found.split()
    elif matches := list(pattern.finditer(printed)):
        found, fields = matches[-1][0], list(matches[-1].groups()) or [matches[-1][0]]
    else:
        raise UnusableError(
            f"printed nothing that matches --pattern (last line: {_last_line(printed)!r:.200})"
        )
    numbers = [number for field in fields if (number := _number(field)) is not None]
    if not 1 <= len(numbers) == len(fields) <= 1 + timed or min(numbers[1:], default=0) < 0:
        wanted = "one finite number" + " and perhaps a time of 0 or more" * timed
        remedy = " alone on its last line (--pattern finds one elsewhere)" * (pattern is None)
        raise UnusableError(f"printed {repr(found)[:200] if found else 'nothing'}, not {wanted}{remedy}")
    return Outcome(numbers[0], numbers[1] if len(numbers) > 1 else seconds)


class Command:
    """Call it from several threads. ``stop`` ends the processes that it started, and no others."""

    def __init__(
        self,
        template: Sequence[str],
        values: Sequence[Mapping[str, str]],
        pattern: re.Pattern[str] | None,
        timed: bool,
        timeout: float | None,
        retries: int,
    ) -> None:
        self._template, self._values, self._pattern, self._timed = template, values, pattern, timed
        self._timeout, self._retries = timeout, retries
        self._running: set[subprocess.Popen[bytes]] = set()
        self._lock, self._stopped = Lock(), Event()
        self.retried: list[str] = []  # what went wrong, each time that a replication was tried again

    def __call__(self, design: object, task: Task) -> Outcome:
        """A retry has the same seed: another would leave out the outputs that are hard to simulate."""
        values = {**self._values[task.design], "seed": str(task.seed), "replication": str(task.replication)}
        arguments = [
            PLACEHOLDER.sub(lambda match: values.get(match[1], match[0]), word) for word in self._template
        ]
        pause, tries = _FIRST_PAUSE, 1
        while True:
            try:
                return self._attempt(arguments)
            except UnusableError as error:
                if tries > self._retries or self._stopped.wait(pause):
                    raise UnusableError(f"{error}{f', on the last of {tries} tries' * (tries > 1)}") from None
                self.retried.append(f"on design {design!r} with seed {task.seed}, it {error}")
            pause, tries = min(2 * pause, _LONGEST_PAUSE), tries + 1

    def stop(self) -> None:
        with self._lock:
            self._stopped.set()
            for process in self._running:
                _kill(process)

    def _attempt(self, arguments: list[str]) -> Outcome:
        # Files, not pipes: a talkative program cannot fill the memory, nor a child that it leaves hang us.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            start = perf_counter()
            status, timed_out = self._wait(self._start(arguments, output, errors))
            seconds = perf_counter() - start
            if status == 0:
                return read_outcome(_tail(output), self._pattern, self._timed, seconds)
            if timed_out:
                raise UnusableError(f"passed the time-out of {self._timeout:g} s")
            ending = f"exited with status {status}" if status > 0 else f"was ended by signal {-status}"
            last_words = _last_line(_tail(errors)) or _last_line(_tail(output))
            raise UnusableError(ending + f" ({last_words[:300]})" * bool(last_words))

    def _start(self, arguments: list[str], output: IO[bytes], errors: IO[bytes]) -> "subprocess.Popen[bytes]":
        with self._lock:
            if self._stopped.is_set():
                raise UnusableError("was stopped")
            try:
                # In a process group of its own, so that a time-out reaches its children too.
                process = subprocess.Popen(
                    arguments, stdin=subprocess.DEVNULL, stdout=output, stderr=errors, start_new_session=True
                )
            except (OSError, ValueError) as error:
                raise UnusableError(f"could not be started ({error})") from None
            self._running.add(process)
        return process

    def _wait(self, process: "subprocess.Popen[bytes]") -> tuple[int, bool]:
        """The exit status, and whether the time ran out. ``wait(timeout)`` would poll, and so add delay."""
        timed_out = Event()

        def expire() -> None:
            timed_out.set()
            _kill(process)

        timer = Timer(min(self._timeout or 0, TIMEOUT_MAX), expire)
        if self._timeout is not None:
            timer.start()
        try:
            return process.wait(), timed_out.is_set()
        finally:
            timer.cancel()
            with self._lock:
                self._running.discard(process)


def _kill(process: "subprocess.Popen[bytes]") -> None:
    """Only while it runs: afterwards its number may belong to another process."""
    if process.poll() is None:
        with suppress(ProcessLookupError, PermissionError):
            if hasattr(os, "killpg"):
                os.killpg(process.pid, signal.SIGKILL)
            else:
                process.kill()
