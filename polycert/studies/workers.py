"""Running many solves on any executor. Workers are not trusted: each certificate is verified on return."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import NamedTuple, NoReturn, cast

from ..certificate.contents import require
from ..certificate.reader import decode
from ..errors import InputError, quoted
from ..exact.polynomials import rational
from ..exact.rationals import whole
from ..limits import Clock, Progress, interruptible, usable_cores
from ..model.instance import Instance
from ..results.answer import Status
from ..results.certificate import Certificate, about_instance
from ..results.result import Result
from ..search.conclusion import confirming, from_witness, judged
from ..search.driver import search
from ..search.log import LOGGER, timing_phases
from ..search.task import Options, checked_time_limit

_WORKER_SECONDS = 30  # that a cluster may take to start its first worker
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.1  # between two looks at the clock while waiting for workers
_PARTING_SECONDS = 5.0  # for interrupted workers to round, verify and hand in what they have
# A run may exceed its time limit by this factor and these seconds, to start and to verify. Then it has stalled.
_OVERRUN_FACTOR = 1.5
_OVERRUN_SECONDS = 10.0


class Job(NamedTuple):
    instance: Instance
    options: Options


@contextmanager
def _cluster(scheduler: str, seconds: float) -> Iterator[Executor]:
    """The workers of a Dask scheduler, the first of which must appear within `seconds`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install polycert[cluster]") from None
    try:
        client = Client(scheduler, set_as_default=False, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler at {quoted(scheduler)}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=seconds)
        except TimeoutError:
            raise InputError(f"the scheduler at {quoted(scheduler)} has had no workers for {seconds:g} s") from None
        executor = client.get_executor(pure=False)
        executor.helpers = sum(client.nthreads().values())
        yield executor


def executor_for(
    jobs: int | None, scheduler: str | None, time_limit: object = None
) -> AbstractContextManager[Executor | None]:
    """None for `jobs` is one for each core. A process starts only when it is given work, and is killed on leaving."""
    if scheduler is not None:
        return _cluster(scheduler, min(_WORKER_SECONDS, checked_time_limit(time_limit) or math.inf))
    count = usable_cores() if jobs is None else whole(jobs, "the number of jobs", 1, 1024)
    if count == 1:
        return nullcontext()
    from .processes import LocalProcesses

    return LocalProcesses(count)


def _finished(futures: Iterable[Future], clock: Clock, seconds: float = math.inf) -> Iterator[Future]:
    """The futures as they finish, until the clock ends or none has finished for `seconds`."""
    waiting = set(futures)
    patience = clock.within(seconds)
    while waiting and patience.remaining > 0:
        done, waiting = wait(waiting, _POLL_SECONDS, FIRST_COMPLETED)
        yield from done
        if done:
            patience = clock.within(seconds)


def _on_workers(
    tasks: Sequence[Callable[[], object]], executor: Executor, clock: Clock, time_limit: float | None
) -> Iterator[tuple[int, Callable[[], object]]]:
    """For each task as it ends, its place and a function that returns its answer or raises its error.

    A worker that is sound ends a run within the time limit and the overrun. So if nothing at all comes in for that
    long, every worker that still has a run has stalled or died, and the runs that are out are given up.
    """
    seconds = math.inf if time_limit is None else _OVERRUN_FACTOR * time_limit + _OVERRUN_SECONDS
    places: dict[Future, int] = {}
    try:
        for place, task in enumerate(tasks):
            try:
                places[executor.submit(task)] = place
            except BrokenExecutor as error:
                yield place, partial(_raise, error)
        for future in _finished(places, clock, seconds):
            yield places.pop(future), future.result
        if not clock.is_interrupted:
            for place in places.values():
                yield place, partial(_raise, TimeoutError(f"no worker answered for {seconds:g} s"))
            return
        running = [future for future in places if not future.cancel()]
        from .processes import LocalProcesses

        if isinstance(executor, LocalProcesses):
            executor.interrupt()
        for future in _finished(running, clock.extended(_PARTING_SECONDS)):
            yield places[future], future.result
    finally:
        for future in places:
            future.cancel()


def _raise(error: Exception) -> NoReturn:
    raise error


def run_all(
    tasks: Sequence[Callable[[], object]],
    executor: Executor | None,
    progress: Progress | None,
    time_limit: float | None = None,
) -> list[object]:
    """Each task's answer, or the exception that it ended with. `time_limit` is that of one task.

    At Ctrl-C or SIGTERM the answers that are in are kept, and searches under way on this machine return what they have.
    """
    answers: list[object] = [CancelledError()] * len(tasks)
    with interruptible(Clock(progress=progress)) as clock:
        clock.defer_signals()
        if executor is None:
            endings: Iterator = takewhile(lambda _: not clock.is_interrupted, enumerate(tasks))
        else:
            endings = _on_workers(tasks, executor, clock, time_limit)
        with clock.catching_interrupts():
            for count, (place, answer_of) in enumerate(endings, 1):
                try:
                    answers[place] = answer_of()
                except Exception as error:  # one failed run must not lose the others
                    answers[place] = error
                LOGGER.info("Run %d has ended: %d of %d done", place + 1, count, len(tasks))
                clock.say(f"runs: {count} of {len(tasks)} done")
    return answers


def solve_job(job: Job) -> tuple[Result, str | None]:
    """What a worker runs. The certificate travels as text, so that it has to pass the verifier again."""
    with interruptible() as clock, timing_phases(clock) as timed:
        result = search(job.instance, job.options, timed)
    return replace(result, certificate=None), result.certificate.to_json() if result.certificate else None


def _rejudged(job: Job, result: Result, certificate: Certificate) -> Result:
    """With the status and the minimizers that hold here: each point is confirmed anew."""
    task = replace(job.options.task(job.instance, Clock()), epsilon=rational(certificate.epsilon))
    points = result.minimizers if result.status is Status.OPTIMAL else []
    if points and job.instance.has_recourse:  # a minimizer lacks the recourse, which the witness has
        own = judged(task, from_witness(task, certificate), certificate)
    else:
        own = judged(task, confirming(task, points), certificate)
    proved = {key: getattr(own, key) for key in ("status", "certificate", "epsilon", "lower_bound", "upper_bound")}
    if own.status is result.status and len(own.minimizers) == len(result.minimizers):
        return replace(result, **proved)
    return replace(result, message=own.message, minimizers=own.minimizers, **proved)


def received(job: Job, answer: object) -> Result:
    """The result of `solve_job`, with bounds only from a certificate that holds here and is about this job.

    Whatever is wrong with the answer, also an exception in its place, gives an uncertified result that says so.
    """
    instance = job.instance
    try:
        if isinstance(answer, BaseException):
            raise answer
        result, text = cast("tuple[Result, str | None]", answer)
        if text is None:
            require(result.status in (Status.NO_BOUND, Status.UNCERTIFIED), "a status came without its certificate")
            return replace(result, certificate=None, lower_bound=None, upper_bound=None, minimizers=[])
        certificate = about_instance(Certificate(decode(text)), instance)
        is_asked = certificate.epsilon == job.options.epsilon or job.options.doubling or certificate.proves_empty
        require(is_asked, "the certificate is for another epsilon")
        return _rejudged(job, result, certificate)
    except Exception as error:
        message = f"The run failed ({type(error).__name__}: {error}); run it again."
        if isinstance(error, CancelledError):
            message = "The run was interrupted before it had a result."
        order = job.options.order or instance.program.least_order
        epsilon = job.options.epsilon
        return Result(
            Status.UNCERTIFIED, message, instance.first_stage, epsilon, order, instance.maximizes, about=instance.about
        )
