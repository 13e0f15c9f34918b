"""One replication of the (s, S) inventory model of the SimOpt test bed: prints its cost a day.

Runs in an environment that has ``simoptlib``, and needs nothing of jocba:

    python studies/simopt_model.py LOW HIGH SEED [REPLICATIONS]
"""

import random
import sys

from mrg32k3a.mrg32k3a import MRG32k3a
from simopt.models.sscont import SSCont

COSTS = ("avg_backorder_costs", "avg_order_costs", "avg_holding_costs")


def main(low, high, seed, replications=1):
    model, source = SSCont({"s": float(low), "S": float(high)}), random.Random(int(seed))
    streams = [MRG32k3a(tuple(source.randrange(1, 2**31) for _ in range(6))) for _ in range(model.n_rngs)]
    for _ in range(int(replications)):
        model.before_replicate(streams)
        responses, _ = model.replicate()
        print(sum(responses[name] for name in COSTS))


if __name__ == "__main__":
    main(*sys.argv[1:])
