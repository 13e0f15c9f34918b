"""Sequential OCBA. On the subset goals it is OCBA-m, OCBAmSGO, OCBAbSGO, OCBA-mSG and OCBA-bSG."""

import jax.numpy as jnp
from jax import Array

from jocba.procedures.base import Setting, Stage
from jocba.procedures.estimates import Estimates
from jocba.procedures.rule_driven import RuleDriven


class Ocba(RuleDriven):
    """The papers place each boundary by the current counts, except here in a stage of one replication.

    Such a boundary gives its two neighbours shares in proportion to their counts. If a stage cannot be
    split between them, the richer one is always the most starving, and takes the whole budget.
    """

    def weights(self, estimates: Estimates, setting: Setting, stage: Stage) -> Array:
        divisible = stage.size > (1 if estimates.costs is None else estimates.costs.max())
        counts = jnp.where(divisible, estimates.spent, 1)
        return self.rule.shares(estimates.plug_in(setting.goal), stage.total, counts)
