"""Run the code of docs/tutorial.md in docs/figures, where it saves its own figures."""

import contextlib
import re

from studies.store import ROOT

page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
with contextlib.chdir(ROOT / "docs" / "figures"):
    exec("\n".join(re.findall(r"^```python\n(.*?)^```$", page, re.MULTILINE | re.DOTALL)), {})
