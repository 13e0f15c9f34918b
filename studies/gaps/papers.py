"""Every gap on the papers' problems, at the least and the greatest of their budgets."""

from functools import partial

import jocba
from jocba.examples.catalogue import CATALOGUE
from studies.gaps.page import FIGURES

BEST = ["cao-1", "cao-2", "cao-3", "cao-4", "facility", "queue", "time-uniform", "time-gaussian"]
SUBSET = [(f"jia-{shape}", best) for best in (False, True) for shape in ("neutral", "flat", "steep")]
SUBSET += [("yan-1", True), ("yan-2", True), ("yan-3", False), ("inventory", False)]


def measure(name, **options):
    budgets = CATALOGUE[name].budgets
    result = jocba.gaps(jocba.example(name, **options), [budgets[0], budgets[-1]])
    ratios = {
        f"{gap.kind}: {gap.subject} / {gap.reference}": [
            None if ratio != ratio else round(ratio, 4) for ratio in gap.budget_ratio.tolist()
        ]
        for gap in result.gaps
    }
    return {"budgets": result.budgets.tolist(), "ratios": ratios, "notes": result.notes}


def picture():
    result = jocba.gaps(jocba.example("cao-1"), [15, 20, 30, 50, 100, 200, 400, 700, 1000, 2000])
    jocba.plot_gaps(result, FIGURES / "gaps-cao-1.png")
    return {}


PIECES = {"picture": picture} | {f"paper {name}": partial(measure, name) for name in BEST}
PIECES |= {
    f"paper {name}, {'bSG' if best else 'mSG'}": partial(measure, name, **{"best": True} if best else {})
    for name, best in SUBSET
}
