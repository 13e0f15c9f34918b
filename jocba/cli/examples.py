"""List the built-in problems. Any of their names can stand for PROBLEM in another command."""

from argparse import ArgumentParser, Namespace

from jocba.examples.catalogue import CATALOGUE
from jocba.reporting.document import Column, Document, Table

SUMMARY = "list the built-in problems"
EXAMPLE = "jocba examples"

_FIELDS = ("name", "designs", "description", "source")


def add_arguments(parser: ArgumentParser) -> None:
    """The command has none of its own."""


def run(args: Namespace) -> Document:
    entries = CATALOGUE.values()
    columns = [Column(field, [getattr(entry, field) for entry in entries]) for field in _FIELDS]
    listing = [{field: getattr(entry, field) for field in (*_FIELDS, "budgets")} for entry in entries]
    return Document(
        "Built-in problems",
        [f"There are {len(entries)} examples. Try: jocba compare {next(iter(CATALOGUE))} --budget 200 1000"],
        tables=[Table("Examples", columns)],
        data={"examples": listing},
    )
