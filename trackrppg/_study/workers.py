"""Making calls in this process, in local processes, or on Dask."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from typing import TypeVar

from trackrppg._core.errors import InputError, TrackrppgError, missing_extra
from trackrppg._study.tasks import Task, received

_Outcome = TypeVar("_Outcome")
_CONNECT_S = 10
EVERY_CORE = -1
"""As a number of jobs, as in joblib."""
_MOST_JOBS = 8
"""Unless more are asked for. Each takes about 0.5 GB, and all read from the same disk."""
_CRASH = "its process died, from a crash or for want of memory; try it alone with `trackrppg run`"


def run_locally(
    calls: Sequence[Callable[[], _Outcome]], jobs: int
) -> Iterator[tuple[int, _Outcome | InputError]]:
    """Give each call's position and outcome as it ends. The outcome is an error if it killed its process."""
    if jobs == EVERY_CORE and len(calls) > 1:
        from joblib import cpu_count  # which heeds a container's or a cluster job's share of the cores

        jobs = min(cpu_count(), _MOST_JOBS)
    jobs = min(jobs, len(calls))
    if jobs <= 1:
        yield from enumerate(call() for call in calls)
        return
    from joblib import Parallel, delayed

    numbered = delayed(lambda index, task: (index, task.run()))
    waiting, suspects = dict(enumerate(calls)), 0
    while waiting:
        # A dead process takes the pool with it. The calls that were running are then tried one at a time.
        batch = list(waiting)[:1] if suspects else list(waiting)
        pool = Parallel(jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        try:
            for index, answer in pool(numbered(i, Task(calls[i])) for i in batch):
                del waiting[index]
                yield index, received(answer)
            suspects = max(suspects - 1, 0)
        except BrokenExecutor:
            if suspects:
                del waiting[batch[0]]
                yield batch[0], InputError(_CRASH)
            suspects = 0 if suspects else jobs


def run_on_dask(
    calls: Sequence[Callable[[], _Outcome]], scheduler: str
) -> Iterator[tuple[int, _Outcome | InputError]]:
    """As `run_locally`, on the workers of a scheduler. They must see the same files at the same paths."""
    try:
        import distributed
    except ImportError:
        raise missing_extra("--scheduler", "dask") from None
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"{scheduler}: no Dask scheduler answers ({cause}); check the address") from None
    finished = 0
    with _without_dask_log(), client:
        try:
            try:
                client.wait_for_workers(1, timeout=6 * _CONNECT_S)
            except TimeoutError:
                raise InputError(f"{scheduler}: the scheduler has no workers; start `dask worker`") from None
            futures = {client.submit(Task.run, Task(call), pure=False): i for i, call in enumerate(calls)}
            for future in distributed.as_completed(futures, loop=client.loop):
                try:
                    outcome = received(future.result())
                except distributed.KilledWorker:
                    outcome = InputError(_CRASH)
                finished += 1
                yield futures[future], outcome
        except Exception as error:
            # What Dask raises depends on the call that the loss interrupts.
            is_lost = isinstance(error, CancelledError | distributed.comm.CommClosedError)
            if isinstance(error, TrackrppgError) or (client.status == "running" and not is_lost):
                raise
            raise InputError(
                f"{scheduler}: the Dask scheduler was lost after {finished} of {len(calls)} videos; "
                "start it again and repeat the command, which does the rest"
            ) from None


@contextmanager
def _without_dask_log() -> Iterator[None]:
    """A client that loses its scheduler logs several tracebacks. The error that follows says it in a line."""
    logs = [logging.getLogger(f"distributed.{part}") for part in ("client", "batched")]

    def is_wanted(record: logging.LogRecord) -> bool:
        return logging.getLogger("trackrppg").isEnabledFor(logging.DEBUG)

    for log in logs:
        log.addFilter(is_wanted)
    try:
        yield
    finally:
        for log in logs:
            log.removeFilter(is_wanted)
