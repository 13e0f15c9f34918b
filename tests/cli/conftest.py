import json
from pathlib import Path
from typing import NamedTuple

import pytest

from jocba.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def data(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def words(self):
        """The output without its line breaks and alignment."""
        return " ".join(self.out.split())


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command line in this process, in an empty folder and without the cache."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("JOCBA_CACHE_DIR", "")

    def run(line, *more):
        status = main([*line.split(), *map(str, more)])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def pilot(tmp_path):
    """pilot.csv in the command's folder: three designs, of which Zürich has the least mean."""
    path = tmp_path / "pilot.csv"
    path.write_bytes((Path(__file__).parents[1] / "data" / "inputs" / "long.csv").read_bytes())
    return path
