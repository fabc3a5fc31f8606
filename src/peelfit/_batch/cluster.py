"""Fitting a stack's blocks on the workers of a dask.distributed cluster.

The blocks are read here and sent with their tasks. So the workers need not see the file, and the
scheduler can give the block of a worker that is lost to another.
"""

import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from peelfit._batch.result import Fits
from peelfit._batch.running import BlockPlan, Progress, fit_stack
from peelfit._batch.stack import Stack
from peelfit._errors import InputError, import_extra
from peelfit._version import __version__

_CONNECTING = 10  # seconds
_PATIENCE = 60  # seconds, for a cluster that has no worker
_GLANCE = 2  # seconds between looks at a cluster that is silent
_MOST_IN_FLIGHT = 64  # blocks


def fit_on_cluster(
    plan: BlockPlan,
    stack: Stack,
    scheduler: Any,
    progress: Progress | None,
    fit: Callable[..., Fits],
) -> Fits:
    """`scheduler` is an address, or a Client, which is left open."""
    with _connected(scheduler) as client, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        _await_workers(client)
        _check_workers(client)

        def fit_there(*block: Any) -> Fits:
            return _outcome(client, client.submit(fit, *block, pure=False))

        # Two blocks for each thread there: one travels while the other is fitted.
        in_flight = min(2 * max(sum(client.nthreads().values()), 1), _MOST_IN_FLIGHT)
        return fit_stack(plan, stack, in_flight, progress, fit_there)


@contextmanager
def _connected(scheduler: Any) -> Iterator[Any]:
    distributed = import_extra("distributed", "cluster")
    if isinstance(scheduler, distributed.Client):
        yield scheduler
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address or a Client, not {scheduler!r:.40}")
    try:
        distributed.comm.get_address_host_port(scheduler)  # a Client would hang on a malformed one
        client = distributed.Client(scheduler, timeout=_CONNECTING, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from error
    with client:
        yield client


def _await_workers(client: Any) -> None:
    deadline = time.monotonic() + _PATIENCE
    while client.status == "running" and not client.nthreads():
        if time.monotonic() > deadline:
            raise InputError(f"the cluster has had no worker for {_PATIENCE:g} s: start one")
        time.sleep(0.1)


def _check_workers(client: Any) -> None:
    def installed() -> str | None:  # nested, so that it travels whole and needs no peelfit there
        from importlib import import_module, util

        return import_module("peelfit").__version__ if util.find_spec("peelfit") else None

    for worker, version in client.run(installed, on_error="ignore").items():
        if version != __version__:
            has = f"peelfit {version}" if version else "no peelfit"
            raise InputError(f"the worker at {worker} has {has}: install {__version__} there")


def _outcome(client: Any, future: Any) -> Fits:
    """A block's fits, however long they take while there is a worker to do them."""
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    # Dask's own time limit on `result` can race with its cancellation, and fail inside Dask.
    done = threading.Event()
    future.add_done_callback(lambda _: done.set())
    try:
        while not (done.wait(_GLANCE) or future.done()):
            _await_workers(client)
        return future.result()
    except KilledWorker as error:
        raise InputError("several workers died on the same block: see their logs") from error
    except (CancelledError, OSError) as error:
        if future.status == "error":
            raise InputError(f"a worker could not fit its block: {error}") from error
        raise InputError("the connection to the Dask scheduler was lost") from error
