"""Sequential answers. A new procedure is one file here and one line in ``PROCEDURES``."""

from jocba.allocation.rules import RULES, find_rule
from jocba.errors import InputError, unknown_name
from jocba.goals import Goal
from jocba.procedures.aoap import Aoap
from jocba.procedures.asa import Asa
from jocba.procedures.auto import Auto
from jocba.procedures.base import Procedure
from jocba.procedures.fbkt import Fbkt
from jocba.procedures.levin import Levin
from jocba.procedures.ocba import Ocba
from jocba.procedures.optimum import OPTIMUM
from jocba.procedures.rule_driven import RuleDriven
from jocba.procedures.two_stage import TwoStage

PROCEDURES: dict[str, Procedure] = {
    "auto": Auto(),
    "equal": RuleDriven(RULES["equal"]),
    "ocba": Ocba(RULES["ocba"]),
    "chen-2000": RuleDriven(RULES["chen-2000"]),
    "faa": RuleDriven(RULES["budget-adaptive"], final=True),
    "daa": RuleDriven(RULES["budget-adaptive"]),
    "optimum": RuleDriven(OPTIMUM),
    "aoap": Aoap(),
    "levin": Levin(),
    "asa": Asa(),
    "fbkt": Fbkt(),
    "rinott": TwoStage(uses_means=False),
    "etss": TwoStage(uses_means=True),
}


def procedures_for(goal: Goal, timed: bool, kind: type[Procedure] = Procedure) -> list[str]:
    """The names of the procedures of a kind that serve a goal, with a budget of time if ``timed``."""
    return [name for name, entry in PROCEDURES.items() if isinstance(entry, kind) and entry.fits(goal, timed)]


def find_procedure(
    procedure: object, goal: Goal, timed: bool, kind: type[Procedure] = Procedure
) -> Procedure:
    """A procedure by its name. Any other rule, named or the user's own, is followed as OCBA's is."""
    fitting = procedures_for(goal, timed, kind)
    if isinstance(procedure, str) and procedure in PROCEDURES:
        if procedure not in fitting:
            subject = "this goal" + " with a budget of time" * timed
            misfit = f"does not fit {subject}"
            if PROCEDURES[procedure].fits(goal, timed):
                misfit = "runs only in Monte Carlo experiments"
            raise InputError(f"procedure {procedure!r} {misfit}; choose from {', '.join(fitting)}")
        return PROCEDURES[procedure]
    if callable(procedure) or (isinstance(procedure, str) and procedure in RULES):
        return RuleDriven(find_rule(procedure, goal))
    raise unknown_name("procedure", procedure, fitting)
