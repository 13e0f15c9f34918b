"""Turns what a user passes as ``executor`` into a ``concurrent.futures`` executor."""

from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from jocba.errors import InputError, import_extra


class Pool(NamedTuple):
    executor: Executor
    workers: int  # how many tasks it runs at once, as far as it tells


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "dask", "a Dask scheduler")
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot reach a Dask scheduler at {address!r} ({error}); check the address"
        ) from error


@contextmanager
def open_pool(executor: object, threads: int) -> Iterator[Pool]:
    """A pool from an executor, a Dask client or a scheduler's address; ``None`` gives local threads.

    What was opened here is closed here, without waiting for work that is under way.
    """
    with ExitStack() as stack:
        if executor is None:
            own = ThreadPoolExecutor(threads, thread_name_prefix="jocba")
            stack.callback(own.shutdown, wait=False, cancel_futures=True)
            yield Pool(own, threads)
        elif isinstance(executor, Executor):
            yield Pool(executor, getattr(executor, "_max_workers", threads))
        else:
            client: Any = stack.enter_context(_connect(executor)) if isinstance(executor, str) else executor
            if not hasattr(client, "get_executor"):
                raise InputError(
                    "executor must be a concurrent.futures executor, a Dask client or a scheduler's address, "
                    f"not {executor!r}"
                )
            yield Pool(client.get_executor(pure=False), max(sum(client.nthreads().values()), 1))
