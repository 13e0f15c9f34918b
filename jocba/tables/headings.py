"""What a column's heading says about it."""

import re
from collections.abc import Sequence

from jocba.tables.numerals import parse

_WORDS = {
    "design": "design designs name names designname designid scenario scenarioname alternative system "
    "configuration config policy option variant treatment candidate arm label szenario variante",
    "value": "value values output result y response observation outcome wert ergebnis valeur valor",
    "mean": "mean means avg average samplemean mu μ mittelwert moyenne media",
    "std": "std stds sd stdev stddev stdevs samplestd standarddeviation sigma σ standardabweichung stabw",
    "variance": "variance variances var samplevariance s2 σ2 sigma2 varianz",
    "stderr": "se sem stderr stderror standarderror",
    "count": "n count counts replications reps runs samples samplesize nobs nreps nruns anzahl",
    "complexity": "complexity",
    "time": "time times meantime",
    "index": "index idx id no nr number row rownames rowid rownumber line replication rep repl replicate run "
    "runid runno runnumber replicationid replicationnumber repetition trial iteration iter seed obs sample "
    "day week date timestamp lauf wiederholung",
    "remark": "remark remarks comment comments note notes status bemerkung kommentar",
    "measure": "metric variable measure kpi statistic",
    "total": "total totals grandtotal sum summe gesamt overall",
    "statistic": "min max minimum maximum median range",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
SPREADS = ("std", "variance", "stderr")
_QUARTILES = ("25%", "50%", "75%")
_BRACKETS = re.compile(r"\s*(\(.*\)|\[.*\])$")
_UNNAMED = re.compile(r"|#|n°|№|unnamed: ?\d+(\.\d+)?|\.\.\.\d+")
_NUMBERED = re.compile(
    r"(?i)(r|v|x|rep|repl|replicat\w+?|run|obs|sample|trial|seed|value|day|)[ _.#-]*(\d{1,9})"
)


def role(heading: str) -> str | None:
    """The role that a heading names, whatever its case, punctuation and unit.

    >>> role("Std. Dev. (min)"), role("Unnamed: 0"), role("Design 1")
    ('std', 'index', None)
    """
    lowered = heading.lower()
    if _UNNAMED.fullmatch(lowered):
        return "index"
    if heading in _QUARTILES:
        return "statistic"
    return _ROLES.get(re.sub(r"[\W_]+", "", _BRACKETS.sub("", lowered).replace("²", "2")))


def role_within(heading: str) -> str | None:
    """The statistic that is one word of a heading such as ``cost_mean`` or ``SD of wait``."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", heading)
    roles = {_ROLES.get(word.lower()) for word in words} & {"mean", *SPREADS}
    if len(roles) != 1 or {"err", "error"} & {word.lower() for word in words}:
        return None
    return roles.pop()


def is_known_header(row: Sequence[str]) -> bool:
    """Whether a row holds the usual headings of a long or summary table."""
    roles = set(map(role, row[:50]))
    return {"design", "value"} <= roles or ("mean" in roles and not roles.isdisjoint(SPREADS))


def number_replications(labels: Sequence[str]) -> bool:
    """Whether the labels count replications, as in ``rep1, rep2, rep3``."""
    matches = [match for label in labels if (match := _NUMBERED.fullmatch(label))]
    if len(matches) < max(len(labels), 2) or len({match[1] for match in matches}) > 1:
        return False
    return counts_up([match[2] for match in matches])


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2 and so on, or 1, 2, 3."""
    return any(
        all(count in (parse(cell, "."), parse(cell, ",")) for count, cell in enumerate(cells, start))
        and all(cell[:1].isdecimal() for cell in cells)
        for start in (0, 1)
    )
