"""The flags that say how to read a file."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from typing import TYPE_CHECKING

from jocba.errors import InputError
from jocba.tables.options import LAYOUTS, ReadOptions

if TYPE_CHECKING:
    from jocba.tables.designs import Designs

FILE_HELP = "a CSV, TSV or xlsx file of replications or summaries, or - for standard input"
_COLUMNS = {
    "design": "the designs' names; repeat the flag to combine columns",
    "value": "the output of a replication",
    "mean": "the mean, in a summary",
    "std": "the standard deviation, in a summary",
    "variance": "the variance, in a summary",
    "count": "the number of replications, in a summary",
    "complexity": "the complexity, for --simplest",
    "time": "the time of a replication, which makes every budget a time",
    "ignore": "a column to leave out; may be repeated",
}
_REPEATABLE = ("design", "ignore")
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}


def add_file_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group(
        "reading a file", "All are detected. COL is a heading, or a number from 1."
    )
    group.add_argument("--layout", choices=LAYOUTS, help="; ".join(map(": ".join, LAYOUTS.items())))
    for role, meaning in _COLUMNS.items():
        group.add_argument(f"--{role}-column", action="append", metavar="COL", help=meaning)
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1252 or shift_jis")
    group.add_argument("--separator", type=_separator, metavar="CHAR", help="one character, tab or space")
    group.add_argument("--decimal", choices=_DECIMALS, metavar="MARK", help="point or comma")


def _separator(text: str) -> str:
    separator = _SEPARATORS.get(text.lower(), text)
    if len(separator) != 1 or separator in '"\r\n':
        raise ArgumentTypeError(f"{text!r} is not one character, tab or space")
    return separator


def read_options(args: Namespace) -> ReadOptions:
    columns = {role: names for role in _COLUMNS if (names := getattr(args, f"{role}_column"))}
    for role, names in columns.items():
        if len(names) > 1 and role not in _REPEATABLE:
            raise InputError(f"--{role}-column is given {len(names)} times; name one column")
    return ReadOptions(
        layout=args.layout,
        columns=columns,
        sheet=args.sheet,
        encoding=args.encoding,
        separator=args.separator,
        decimal=_DECIMALS.get(args.decimal),
    )


def read_file(path: str, args: Namespace) -> "Designs":
    """The designs in a file. A command shows their ``describe()`` and ``notes``."""
    options = read_options(args)
    from jocba.tables.reader import read_designs

    return read_designs(path, options)
