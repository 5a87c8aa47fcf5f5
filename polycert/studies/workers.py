"""Running many solves on any executor. Workers are not trusted: each certificate is verified on return."""

import multiprocessing
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    as_completed,
)
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from ..certificate.contents import require
from ..certificate.reader import decode
from ..errors import InputError, quoted
from ..exact.polynomials import rational
from ..exact.rationals import whole
from ..limits import Clock, Progress, usable_cores
from ..problem.instance import Instance
from ..results.answer import Status
from ..results.certificate import Certificate, about_instance
from ..results.result import Result
from ..search.conclusion import confirming, judged
from ..search.driver import search
from ..search.task import Options

_WORKER_SECONDS = 30  # that a cluster may take to start its first worker


class Job(NamedTuple):
    instance: Instance
    options: Options


class _Processes(ThreadPoolExecutor):
    """Local processes. Each has a pool of its own, so one that dies takes only its own run along."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.helpers = count - 1  # for a proof by cases, in which the caller's process takes part
        self._pools: dict[int, ProcessPoolExecutor] = {}

    def _run(self, task: Callable[[], Any]) -> Any:
        me = threading.get_ident()
        if me not in self._pools:
            self._pools[me] = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
        try:
            return self._pools[me].submit(task).result()
        except BrokenExecutor:
            self._pools.pop(me).shutdown()
            raise

    def submit(self, fn: Callable, /, *args: Any, **kwargs: Any) -> Future:
        return super().submit(self._run, partial(fn, *args, **kwargs))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        super().shutdown(wait, cancel_futures=True)  # whoever leaves early does not want the waiting runs
        for pool in self._pools.values():
            pool.shutdown(wait)


@contextmanager
def executor_for(jobs: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    """None for `jobs` is one for each core. A process starts only when it is given work."""
    jobs = usable_cores() if jobs is None else jobs
    if scheduler is None and whole(jobs, "the number of jobs", 1, 1024) == 1:
        yield None
    elif scheduler is None:
        with _Processes(jobs) as executor:
            yield executor
    else:
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: install polycert[cluster]") from None
        try:
            client = Client(scheduler, set_as_default=False, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the scheduler at {quoted(scheduler)}: {error}") from None
        with client:
            try:
                client.wait_for_workers(1, timeout=_WORKER_SECONDS)
            except TimeoutError:
                raise InputError(
                    f"the scheduler at {quoted(scheduler)} has had no workers for {_WORKER_SECONDS} s"
                ) from None
            remote = client.get_executor(pure=False)
            remote.helpers = sum(client.nthreads().values())
            yield remote


def run_all(
    tasks: Sequence[Callable[[], Any]],
    executor: Executor | None,
    progress: Progress | None,
    time_limit: float | None = None,
) -> list[Any]:
    """Each task's answer, or the exception that it ended with. Ctrl-C keeps the answers that are in."""
    answers: list[Any] = [CancelledError("interrupted")] * len(tasks)
    futures: dict[Future, int] = {}

    def settle(k: int, get: Callable[[], Any], done: int) -> None:
        try:
            answers[k] = get()
        except Exception as error:  # one failed run must not lose the others
            answers[k] = error
        Clock(progress=progress).say(f"runs: {done} of {len(tasks)} done")

    try:
        for k, task in enumerate(tasks):
            if executor is None:
                settle(k, task, k + 1)
                continue
            try:
                futures[executor.submit(task)] = k
            except BrokenExecutor as error:
                answers[k] = error
        for done, future in enumerate(as_completed(futures), 1):
            settle(futures[future], future.result, done)
    except KeyboardInterrupt:
        for future in futures:
            future.cancel()
    return answers


def solve_job(job: Job) -> tuple[Result, str | None]:
    result = search(job.instance, job.options, Clock(), keep_on_interrupt=False)
    return replace(result, certificate=None), result.certificate.to_json() if result.certificate else None


def _rejudged(job: Job, result: Result, certificate: Certificate) -> Result:
    """With the status and the minimizers that hold here: each point is confirmed anew."""
    task = replace(job.options.task(job.instance.program, Clock()), epsilon=rational(certificate.epsilon))
    points = result.minimizers if result.status is Status.OPTIMAL else []
    own = judged(job.instance, task, confirming(task, points), certificate)
    proved = {key: getattr(own, key) for key in ("status", "certificate", "epsilon", "lower_bound", "upper_bound")}
    if own.status is result.status and len(own.minimizers) == len(result.minimizers):
        return replace(result, **proved)
    return replace(result, message=own.message, minimizers=own.minimizers, **proved)


def received(job: Job, answer: Any) -> Result:
    """The result of `solve_job`, with bounds only from a certificate that holds here and is about this job."""
    instance = job.instance
    try:
        if isinstance(answer, BaseException):
            raise answer
        result, text = answer
        if text is None:
            require(result.status in (Status.NO_BOUND, Status.UNCERTIFIED), "a status came without its certificate")
            return replace(result, certificate=None, lower_bound=None, upper_bound=None, minimizers=[])
        certificate = about_instance(Certificate(decode(text)), instance)
        is_asked = certificate.epsilon == job.options.epsilon or job.options.doubling or certificate.proves_empty
        require(is_asked, "the certificate is for another epsilon")
        return _rejudged(job, result, certificate)
    except Exception as error:
        message = f"The run failed ({type(error).__name__}: {error}); run it again."
        order, epsilon = job.options.order or instance.program.least_order, job.options.epsilon
        return Result(
            Status.UNCERTIFIED, message, instance.names, epsilon, order, instance.maximizes, about=instance.about
        )
