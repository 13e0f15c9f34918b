"""What can be checked without a GPU: every procedure lowers for CUDA, with no call back to the host."""

from types import SimpleNamespace

import jax
import numpy as np
import pytest

import jocba
from jocba.montecarlo import arguments, hardware
from jocba.montecarlo.program import vectorised
from jocba.montecarlo.run import Batches
from jocba.montecarlo.vectorise import Layout
from jocba.procedures import PROCEDURES
from jocba.procedures.base import Phased

THRESHOLD = jocba.SimplestGood(1, [1, 1, 2, 2], threshold=1.5, best=True)
CASES = [
    (name, jocba.Best() if entry.fits(jocba.Best(), False) else THRESHOLD, None, None)
    for name, entry in PROCEDURES.items()
]
CASES += [("ocba", THRESHOLD, None, "dynamic"), ("auto", jocba.TopM(2), [1, 2, 3, 4], None)]


@pytest.mark.parametrize(("name", "goal", "times", "cap"), CASES)
def test_lowers_for_cuda(name, goal, times, cap):
    problem, layout = jocba.Problem([0, 1, 2, 3], np.ones(4), goal, times), Layout(1024, -1, for_cpu=False)
    schedule = arguments.checked_schedule(problem, np.array([100.0]), None, None)
    procedures, options = arguments.named_procedures(name, problem, cap), arguments.Options(cap, 0.95, 1)
    ((_, run, world),) = arguments.make_trials(problem, procedures, schedule, options, 0, np.dtype("float32"))
    real, whole = np.float32(3), np.int32(3)

    def lowered(owner, method, state, *shared):
        exported = jax.export.export(vectorised(owner, layout, method), platforms=["cuda"])(state, shared)
        assert exported.platforms == ("cuda",)
        assert "callback" not in exported.mlir_module()
        return exported.out_tree.unflatten(
            jax.ShapeDtypeStruct(out.shape, out.dtype) for out in exported.out_avals
        )

    state = lowered(Batches(None), "start", (np.zeros(1024, np.uint32),) * 2, world.truth, world.seed, real)
    lowered(Batches(None), "catch_up", state, world.truth, whole)
    state = state._replace(memory=lowered(run, "remember", state, world))
    if isinstance(run.procedure, Phased):
        lowered(run, "order", state, world, whole)
    else:
        lowered(run, "stages", state, world, real, real, whole, whole)
    lowered(run, "judge", state, world)


def test_tiles_follow_the_memory_of_an_accelerator():
    def width(gigabytes, designs):
        device = SimpleNamespace(platform="gpu", memory_stats=lambda: {"bytes_limit": gigabytes * 2**30})
        return hardware.layout_for(device, designs, simulated=False).runs

    assert width(16, 10) > width(16, 10_000) > width(2, 10_000) > width(2, 10**6) >= 1
    assert width(2, 10_000) * 10_000 * 8 < 2 * 2**30 / 100
