"""Gives each variant a subprocess of its own, and keeps the runs from disturbing each other.

The machine is divided into shares, each of which makes one run at a time. Limits on memory and on
hanging are enforced from here, outside the process that may break them.
"""

import collections
import concurrent.futures
import contextlib
import os
import queue
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from typing import Any, TypeVar

from mpma_jax.comparing import worker
from mpma_jax.comparing.stored import OperatorVersion, Record
from mpma_jax.comparing.variants import Flags, solving_flags
from mpma_jax.errors import InputError
from mpma_jax.messages import Ended, Failure, Note, Stopped
from mpma_jax.plurals import counted
from mpma_jax.problem.instance import Instance
from mpma_jax.run.executors import Job
from mpma_jax.run.process_executor import Pool, ProcessExecutor
from mpma_jax.system import machine
from mpma_jax.system.streams import say_once

HANG_SECONDS = 300.0
_QUIET_SECONDS = 30.0  # of a worker's silence, before the user hears of it
_POLL_SECONDS = 0.05
_MEMORY_SHARE = 0.9  # of what is available, for all the workers
_WORKER_BYTES = 400 << 20  # for JAX and a small search
_Item = TypeVar("_Item")
_Value = TypeVar("_Value")


class VariantFailed(Exception):
    """The error for a worker that has crashed, hung or run out of memory. It holds the cause."""


class VariantHung(VariantFailed):
    """The error for a worker that has shown no sign of life for too long."""


class Share:
    """Some of the cores and the memory, with a worker for each variant."""

    def __init__(self, workers: "Workers", cores: machine.Cores | None, gpus: str | None) -> None:
        self._workers = workers
        self._cores = cores
        self._environment = {} if gpus is None else {"CUDA_VISIBLE_DEVICES": gpus}
        if cores:
            names = ("JAX_NUM_CPU_DEVICES", "PJRT_NPROC", "OPENBLAS_NUM_THREADS")
            self._environment |= dict.fromkeys(names, str(cores.total))
        self._pools: dict[str, Pool] = {}  # with the latest to have worked last
        self._unsettled: str | None = None  # the variant whose last run has left work behind

    def run(
        self,
        variant: str,
        instance: Instance,
        flags: Flags,
        operators: dict[str, OperatorVersion] | None = None,
        has_rivals: bool = False,
        fresh_process: bool = False,
    ) -> Record:
        """Makes one run, on cores that nothing else is using, and returns its record.

        Raises:
            VariantFailed: The run has no square to show.
        """
        if fresh_process:
            self.close()
        self._settle()
        flags = {"count_compiling": fresh_process} | solving_flags(flags)
        began = time.monotonic()
        try:
            record = self.ask(variant, worker.run, instance, flags, operators or {}, has_rivals)
        except InputError as error:
            raise VariantFailed(str(error)) from None
        if isinstance(record, Failure):
            self._pools[variant].close()  # It may be in any state.
            raise VariantFailed(record.cause)
        if not fresh_process:
            del record["peak_bytes"]  # Earlier runs have a part in it.
            return record
        wall = time.monotonic() - began
        start_up = wall - record["seconds"]
        return record | {"seconds": wall, "seconds_to_best": record["seconds_to_best"] + start_up}

    def _settle(self) -> None:
        """Frees the cores of any work that has outlasted the last run, by killing it if need be."""
        if (variant := self._unsettled) and self._pools[variant].idle:
            with contextlib.suppress(VariantFailed):
                self.ask(variant, worker.finish_leftover_work)
            if self._unsettled:
                self._pools[variant].close()
        self._unsettled = None

    def ask(self, variant: str, job: Callable, *arguments: Any) -> Any:
        """Returns the result of a job in a variant's worker, which is started if there is none.

        Raises:
            InputError: The job has refused its input.
            VariantFailed: The worker has crashed, hung or run out of memory.
        """
        workers = self._workers
        pool = self._pools.pop(variant, None) or Pool(self._environment, may_print=True)
        self._end_idle_workers(0 if workers.uses_gpus else workers.memory // 2)
        self._pools[variant] = pool
        sources = workers.sources.setdefault(variant, {})
        setting = worker.Setting(os.getcwd(), self._cores, dict(sources))
        news = threading.Event()
        call = Job("mpma_jax.comparing.worker:serve", (setting, job, *arguments))
        executor = ProcessExecutor(call, news.set, pool)
        try:
            reply = self._follow(variant, executor, news)
        finally:
            executor.stop(0)
        if isinstance(reply, worker.Refusal):
            raise InputError(reply.message)
        if isinstance(reply, Failure):
            pool.close()
            hint = ", as happens when memory runs out" * reply.cause.endswith("SIGKILL")
            raise VariantFailed(reply.cause + hint)
        sources.update(reply.sources)
        self._unsettled = variant if reply.has_leftover_work else None
        return reply.value

    def _follow(self, variant: str, executor: ProcessExecutor, news: threading.Event) -> Any:
        """Passes a job's warnings on, holds it to its limits, and returns its last message."""
        last = None
        while not self._workers.is_stopping:
            news.wait(_POLL_SECONDS)
            news.clear()
            for message in executor.take():
                if isinstance(message, Ended):
                    return last or Failure("its process could not be started")
                if isinstance(message, Note):
                    say_once(f"warning: {message.text}")
                else:
                    last = message
            self._check_silence(variant, executor.seconds_without_a_pause())
            if executor.process:
                self._check_memory(machine.memory_of(executor.process.pid))
        raise Stopped

    def _check_silence(self, variant: str, seconds: float) -> None:
        limit = self._workers.hang_seconds
        if seconds > limit:
            raise VariantHung(
                f"it made no progress for {limit:g} s; if it is only slow, raise --hang_seconds"
            )
        if seconds > _QUIET_SECONDS:
            say_once(
                f"note: variant {variant} has spent {_QUIET_SECONDS:g} s on one step; it fails if "
                f"a step takes --hang_seconds={limit:g}"
            )

    def _check_memory(self, used: int) -> None:
        room = self._workers.memory
        if used > room:
            raise VariantFailed(f"it ran out of memory, of which a run has {room / 2**30:.1f} GiB")
        if used > room // 2:
            self._end_idle_workers(room - used)

    def _end_idle_workers(self, most_bytes: int) -> None:
        """Ends idle workers until the rest fit. Those whose turn comes soonest stay."""
        for pool in list(self._pools.values()):
            held = sum(machine.memory_of(each.pid) for each in list(pool.idle))
            if held > most_bytes:
                pool.close()
            else:
                most_bytes -= held

    def close(self) -> None:
        for pool in self._pools.values():
            pool.close()


def _share_out_gpus(jobs: int) -> list[str]:
    """Returns each share's value of `CUDA_VISIBLE_DEVICES`."""
    count = machine.count_gpus()
    if count < jobs:
        raise InputError(
            f"--jobs={jobs}: runs cannot share a GPU, and there are {count}; pass fewer jobs, or "
            "set JAX_PLATFORMS=cpu"
        )
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = visible.split(",") if visible else list(map(str, range(count)))
    each = count // jobs
    return [",".join(names[share * each : (share + 1) * each]) for share in range(jobs)]


class Workers:
    """All the workers of a comparison, in `jobs` shares of the machine. Use it under `with`."""

    def __init__(self, jobs: int = 1, hang_seconds: float = HANG_SECONDS) -> None:
        if jobs > (cores := machine.usable_cores()):
            raise InputError(f"--jobs={jobs}: each needs a core, and there are only {cores}")
        available = int(_MEMORY_SHARE * machine.usable_memory())
        if jobs > max(1, available // _WORKER_BYTES):
            room = counted(max(1, available // _WORKER_BYTES), "run")
            raise InputError(f"--jobs={jobs}: the memory has room for only {room} at once")
        self.cores = cores // jobs  # of each share, like `memory`
        self.memory = available // jobs
        self.hang_seconds = hang_seconds
        self.uses_gpus = machine.expects_gpu()  # A worker claims most of their memory.
        self.sources: dict[str, dict[str, bytes]] = {}  # each variant's files
        self.is_stopping = False
        self.shares = [Share(self, None, None)]
        if jobs > 1:
            gpus: list = _share_out_gpus(jobs) if self.uses_gpus else [None] * jobs
            parts = zip(machine.share_out_cores(jobs), gpus, strict=True)
            self.shares = [Share(self, *each) for each in parts]

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        for share in self.shares:
            share.close()

    def map(
        self, function: Callable[[Share, _Item], _Value], items: Iterable[_Item]
    ) -> Generator[_Value, None, None]:
        """Yields a function's result for each item, in order. Each call has a share to itself."""
        return self._map(function, items, self.shares)

    def prepare(
        self, function: Callable[[Share, _Item], _Value], items: Iterable[_Item]
    ) -> Iterator[_Value]:
        """Does the same for work that is not timed, of which one share can do several at once."""
        fitting = 1 if self.uses_gpus else max(1, self.memory // 2 // _WORKER_BYTES)
        return self._map(function, items, self.shares[:1] * min(2 * self.cores, fitting))

    def _map(self, function: Callable, items: Iterable, shares: list[Share]) -> Generator:
        free: queue.SimpleQueue[Share] = queue.SimpleQueue()
        for share in shares:
            free.put(share)

        def call(item: Any) -> Any:
            share = free.get()
            try:
                return function(share, item)
            finally:
                free.put(share)

        threads = concurrent.futures.ThreadPoolExecutor(len(shares))
        try:
            futures = collections.deque(threads.submit(call, item) for item in items)
            while futures:
                # On Windows, Ctrl-C does not end a wait without a limit.
                if concurrent.futures.wait([futures[0]], _POLL_SECONDS).done:
                    yield futures.popleft().result()
        except BaseException:
            self.is_stopping = True
            raise
        finally:
            threads.shutdown(cancel_futures=True)
