import pytest

from jocba.tables.options import ReadOptions
from jocba.tables.reader import parse_designs


@pytest.fixture(scope="session")
def read():
    """Read text or bytes; a keyword such as ``value="cost"`` names a column."""

    def parse(content, layout=None, sheet=None, encoding=None, separator=None, decimal=None, **columns):
        columns = {role: [names] if isinstance(names, str) else names for role, names in columns.items()}
        options = ReadOptions(
            layout=layout,
            columns=columns,
            sheet=sheet,
            encoding=encoding,
            separator=separator,
            decimal=decimal,
        )
        return parse_designs(content.encode() if isinstance(content, str) else content, options)

    return parse
