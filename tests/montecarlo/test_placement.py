"""Results for a seed are the same wherever and in whatever order the blocks run."""

import json
import os
import random
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jocba
from jocba.montecarlo import placement

CAO = jocba.example("cao-1")


def same(first, second):
    fields = ("pcs", "eoc", "counts", "runs")
    return all(np.array_equal(getattr(first, field), getattr(second, field)) for field in fields)


class Shuffling(ThreadPoolExecutor):
    """Delays each block at random, so that they finish out of order."""

    def submit(self, function, *arguments):
        def delayed():
            time.sleep(random.Random(arguments[1]).uniform(0, 0.05))
            return function(*arguments)

        return super().submit(delayed)


@pytest.mark.parametrize("stderr", [None, 0.007])
def test_workers_and_their_order_change_nothing(stderr):
    def run(executor):
        return jocba.evaluate(CAO, "ocba", [60, 100], runs=9000, stderr=stderr, executor=executor)

    with ThreadPoolExecutor(1) as alone, Shuffling(7) as shuffling:
        assert same(run(None), run(alone)) and same(run(None), run(shuffling))


def test_several_devices_all_work_and_give_the_same_result():
    program = """
import json, jocba
from jocba.montecarlo import block
used, driver = set(), block.TileDriver
block.TileDriver = lambda *arguments: used.add(arguments[4].id) or driver(*arguments)
result = jocba.evaluate(jocba.example("cao-1"), "ocba", 100, runs=3000)
print(json.dumps([sorted(used), result.eoc.tolist(), result.counts.tolist()]))
"""
    environment = {**os.environ, "JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    printed = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, check=True
    )
    here = jocba.evaluate(CAO, "ocba", 100, runs=3000)
    assert json.loads(printed.stdout) == [[0, 1, 2], here.eoc.tolist(), here.counts.tolist()]


def test_a_dask_cluster_survives_a_killed_worker_with_the_users_own_model_and_rule(monkeypatch):
    from distributed import Client, LocalCluster

    problem = jocba.Problem(
        [0, 1, 2], [2, 2, 2], model=lambda key, design: design + 2 * jax.random.normal(key)
    )

    def rule(means, stds, budget):
        return stds * jnp.exp(means.min() - means)

    local = jocba.evaluate(problem, rule, 60, runs=2500)
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as client:
        victims = [next(iter(client.run(os.getpid).values()))]
        plus = placement.Tally.plus

        def kill_then_add(total, tally):
            if victims:
                os.kill(victims.pop(), signal.SIGKILL)
            return plus(total, tally)

        monkeypatch.setattr(placement.Tally, "plus", kill_then_add)
        remote = jocba.evaluate(problem, rule, 60, runs=2500, executor=cluster.scheduler_address)
    assert not victims and same(remote, local)


def test_copies_of_a_users_rule_compile_once_on_a_worker(compilations):
    import cloudpickle

    class Copying(ThreadPoolExecutor):
        def submit(self, function, experiment, *arguments):
            return super().submit(function, cloudpickle.loads(cloudpickle.dumps(experiment)), *arguments)

    def compiled(runs):
        compilations.clear()
        with Copying(1) as executor:
            jocba.evaluate(CAO, lambda means, stds, budget: stds, 40, runs=runs, executor=executor)
        return len(compilations)

    assert compiled(1) >= compiled(5000) > 0


def test_ctrl_c_returns_the_runs_that_finished(monkeypatch):
    plus = placement.Tally.plus

    def interrupt_then_add(total, tally):
        if total.runs > 5000:
            signal.raise_signal(signal.SIGINT)
        return plus(total, tally)

    with monkeypatch.context() as patch:
        patch.setattr(placement.Tally, "plus", interrupt_then_add)
        partial = jocba.evaluate(CAO, "ocba", 1000, runs=10**12)
    assert partial.interrupted and 5000 < partial.runs < 10**5
    assert np.array_equal(partial.counts, jocba.evaluate(CAO, "ocba", 1000, runs=partial.runs).counts)


def test_ctrl_c_stops_a_run_in_its_middle():
    jocba.evaluate(CAO, "ocba", 40, runs=1)
    with ThreadPoolExecutor(1) as executor:
        threading.Timer(0.3, signal.pthread_kill, (threading.main_thread().ident, signal.SIGINT)).start()
        with pytest.raises(KeyboardInterrupt):
            jocba.evaluate(CAO, "ocba", 10**9, runs=1, executor=executor)
        # The run would take hours, so only a stopped one lets the next task through.
        assert executor.submit(int).result(timeout=60) == 0
