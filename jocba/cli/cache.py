"""Where compiled programs are kept between commands. A cache that fails is never worth a complaint."""

import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

MOST_BYTES = 256 << 20
_SUFFIX = ".program"
_DIGEST_BYTES = hashlib.sha256().digest_size


def use_compilation_cache(quiet: bool = False) -> None:
    """Keep what is compiled from now until ``release_compilation_cache``. Imports JAX."""
    from platformdirs import user_cache_dir

    from jocba import precision
    from jocba.cli.programs import ProgramStore

    folder = os.environ.get("JOCBA_CACHE_DIR", user_cache_dir("jocba", appauthor=False))
    announce = not quiet and sys.stderr.isatty()
    precision.store = ProgramStore(Shelf(Path(folder)), announce) if folder else None


def release_compilation_cache() -> None:
    """Leave the library as it was, for a program that calls ``main`` and goes on."""
    if precision := sys.modules.get("jocba.precision"):
        vars(precision)["store"] = None


class Shelf:
    """Bytes by key, in a folder of bounded size that several commands may use at once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, key: str) -> bytes | None:
        """None if the entry is absent, damaged, or could have been written by another user."""
        path = self._folder / f"{key}{_SUFFIX}"
        try:
            with path.open("rb") as file:
                status = os.fstat(file.fileno())
                # An entry is machine code, and loading it runs it.
                if os.name == "posix" and (status.st_uid != os.getuid() or status.st_mode & 0o022):
                    return None
                digest, content = file.read(_DIGEST_BYTES), file.read()
        except OSError:
            return None
        with suppress(OSError):
            os.utime(path)
        return content if digest == _digest(key, content) else None

    def put(self, key: str, content: bytes) -> None:
        """A reader may meet a half-written entry; its digest then shows that."""
        with suppress(OSError):
            self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            path = self._folder / f"{key}{_SUFFIX}"
            path.unlink(missing_ok=True)
            with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(_digest(key, content) + content)
            self._drop_least_used()

    def _drop_least_used(self) -> None:
        entries = [(path.stat(), path) for path in self._folder.glob(f"*{_SUFFIX}")]
        total = 0
        for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
            total += status.st_size
            if total > MOST_BYTES:
                path.unlink()


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
