"""The journal: a header and a line of JSON for each finished replication. docs/journal.md has the format."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from io import FileIO
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from jocba.errors import InputError
from jocba.live.replication import Outcome, Task, usable

VERSION = 1

_FORMAT = "jocba-journal"
_OPENING = json.dumps({"format": _FORMAT})[:-1].encode()
_FRESH = "give another journal's name to start afresh"

Record = tuple[Task, Outcome]


class Header(NamedTuple):
    """What must be the same for recorded replications to belong to this run."""

    designs: list[Any]
    seed: int
    timed: bool
    command: list[str] | None  # None for a Python function


def _line(fields: dict[str, Any]) -> bytes:
    return json.dumps(fields, allow_nan=False).encode() + b"\n"


def _parsed(line: bytes) -> Any:
    try:
        return json.loads(line)
    except (ValueError, RecursionError):
        return None


class Journal:
    """Read ``records()`` to its end before the first ``append``."""

    def __init__(self, path: str, file: FileIO, header: Header, any_command: bool) -> None:
        self._path, self._file, self._header, self._any_command = path, file, header, any_command

    def records(self) -> Iterator[Record]:
        """The replications on disk. A last line that was cut short never counted, and is removed."""
        with open(self._file.fileno(), "rb", closefd=False) as lines:
            lines.seek(0)
            line = lines.read(len(_OPENING))
            if not _OPENING.startswith(line):
                raise InputError(f"{self._path} is not a jocba journal, and was left as it is; {_FRESH}")
            line += lines.readline()
            if not lines.peek(1):
                self._start(_parsed(line))
                return
            self._check_header(_parsed(line))
            end, ends_line = len(line), True
            for number, line in enumerate(lines, start=2):
                fields = _parsed(line)
                if fields is None and not lines.peek(1):
                    break
                if line.strip():
                    yield self._record(fields, number)
                end, ends_line = end + len(line), line.endswith(b"\n")
        self._file.truncate(end)
        self._write(b"" if ends_line else b"\n")

    def append(self, records: Iterable[Record]) -> None:
        """Returns once the records are on disk."""
        self._write(b"".join(_line(task._asdict() | outcome._asdict()) for task, outcome in records))

    def _start(self, found: Any) -> None:
        """With no replication recorded, the command may change: the first try often has a mistake in it."""
        if found is not None:
            self._any_command = True
            self._check_header(found)
        self._file.truncate(0)
        self._write(_line({"format": _FORMAT, "version": VERSION, **self._header._asdict()}))
        # A new file survives a power cut only once its folder is on disk. Not every system can do that.
        with suppress(OSError):
            folder = os.open(os.path.dirname(os.path.realpath(self._path)), os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def _write(self, content: bytes) -> None:
        try:
            self._file.seek(0, os.SEEK_END)
            while content:
                content = content[self._file.write(content) :]
            os.fsync(self._file.fileno())
        except OSError as error:
            reason = f"cannot write the journal {self._path}: {error.strerror}"
            raise OSError(error.errno, f"{reason}; make room, then run again to resume") from error

    def _check_header(self, found: Any) -> None:
        header, path = self._header, self._path
        if not isinstance(found, dict) or "version" not in found:
            raise InputError(f"{path}: line 1, the journal's header, is damaged; restore it, or {_FRESH}")
        if found["version"] != VERSION:
            raise InputError(
                f"{path} is a journal of version {found['version']!r:.20}, and this jocba reads {VERSION}; "
                f"upgrade jocba, or {_FRESH}"
            )
        command = found.get("command")
        differences = {
            "of other designs, or of another order of them": found.get("designs") != header.designs,
            f"made with the seed {found.get('seed')!r:.40}": found.get("seed") != header.seed,
            f"with a budget of {'replications' if header.timed else 'time'}": found.get("timed")
            != header.timed,
            f"of {'a Python function' if header.command else 'jocba run'}": bool(command)
            != bool(header.command),
        }
        for difference in filter(differences.get, differences):
            raise InputError(f"{path} is a journal {difference}; run it as before, or {_FRESH}")
        if command != header.command and not self._any_command:
            raise InputError(
                f"{path} is a journal of another command, {command!r:.200}; "
                f"add --same-model if the outputs are of the same model, or {_FRESH}"
            )

    def _record(self, fields: Any, number: int) -> Record:
        with suppress(KeyError, TypeError):
            task = Task(*(fields[name] for name in Task._fields))
            value, time = usable(fields["value"]), usable(fields["time"])
            whole = all(type(entry) is int and entry >= 0 for entry in task)
            if whole and task.design < len(self._header.designs) and value is not None and time is not None:
                return task, Outcome(value, max(time, 0))
        raise InputError(
            f"{self._path}: line {number} of the journal is damaged; delete that line to go on without it"
        )


@contextmanager
def open_journal(path: Any, header: Header, any_command: bool = False) -> Iterator[Journal]:
    """The journal at this path, new or not, locked against other processes until the block ends."""
    if not isinstance(path, str | os.PathLike) or os.fspath(path) in ("", "-"):
        raise InputError(f"journal must be a file's name, not {path!r:.60}")
    path = os.fspath(path)
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"journal {path} is not a plain file; give a file's name")
    with ExitStack() as stack:
        try:
            file = stack.enter_context(FileIO(path, "a+"))
            stack.enter_context(FileLock(f"{os.path.realpath(path)}.lock", timeout=0))
        except Timeout:
            raise InputError(f"journal {path} is in use by another run; wait for it, or {_FRESH}") from None
        except OSError as error:
            raise InputError(
                f"cannot open the journal {path}: {error.strerror}; choose another place"
            ) from None
        yield Journal(path, file, header, any_command)
