"""True means that no formula gives. ``python -m studies.example_truths`` regenerates the file."""

import json
from importlib.resources import files

VERSION = 1


def estimated(name: str) -> tuple[list[float], list[float]]:
    """The means and standard deviations of an example, from a long run of its model."""
    stored = json.loads(files(__package__).joinpath("truths.json").read_text(encoding="utf-8"))[name]
    return stored["means"], stored["stds"]
