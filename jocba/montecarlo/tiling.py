"""The tile of runs that suits an experiment on a device. The worker that has the device decides."""

from dataclasses import replace
from typing import NamedTuple

import jax

from jocba.montecarlo import hardware
from jocba.montecarlo.vectorise import Layout

# Pairs of designs times runs in a tile that keeps paired statistics on a CPU.
_PAIRS_A_TILE = 2**18
# With the runs last, a narrower tile spends more on starting each operation than it saves in cache.
_LEAST_PAIRED_RUNS = 96


class Demands(NamedTuple):
    designs: int
    simulated: bool
    keeps_pairs: bool


def tile_layout(device: jax.Device, demands: Demands, runs: int, devices: int = 1) -> Layout:
    """The layout for so many runs, which so many devices like this one share."""
    designs, simulated, keeps_pairs = demands
    layout = hardware.layout_for(device, designs, simulated, runs, devices, keeps_pairs)
    if not keeps_pairs:
        return layout
    if not layout.for_cpu:
        return hardware.layout_for(device, designs * (1 + designs // 4), simulated, runs, devices)
    fitting = max(_PAIRS_A_TILE // designs**2, 1)
    if layout.axis == -1:
        fitting = hardware.staggered(max(fitting, _LEAST_PAIRED_RUNS))
    return replace(layout, runs=min(fitting, layout.runs))


def local_layout(demands: Demands, runs: int, workers: int) -> Layout:
    """The layout on this process's devices. Each of so many workers is taken to have a device."""
    devices = jax.local_devices()
    if demands.keeps_pairs:
        remedy = "paired statistics in Monte Carlo need fewer designs"
        hardware.require_memory(8 * 8 * demands.designs**2, devices[0], remedy)
    return tile_layout(devices[0], demands, runs, max(workers, len(devices)))
