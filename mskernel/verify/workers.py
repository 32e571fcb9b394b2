"""Where points run: in local processes, or on a Dask cluster. Each way yields (index, outcome) as they come.

The local processes are fresh interpreters that never import the user's script, so it needs no main guard. Each has
a pipe of its own, so one that dies takes only its own point with it.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from collections.abc import Generator, Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Lock, Thread
from typing import Any

from mskernel.verify.job import Outcome, run_packed

Finished = Generator[tuple[int, Outcome], None, None]

_START = """
import os, pickle, signal, sys
signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends its workers
requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
os.dup2(2, 1)  # what the function prints stays out of the pipe
sys.path[:] = pickle.load(requests)
from mskernel.verify.workers import serve
serve(requests, replies)
"""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def serve(requests: Any, replies: Any) -> None:
    with suppress(EOFError, BrokenPipeError):
        job = pickle.load(requests)
        while True:
            outcome = run_packed(pickle.load(requests), job)
            sys.stdout.flush()
            pickle.dump(outcome, replies)
            replies.flush()


class _Worker:
    def __init__(self, job: bytes) -> None:
        self._job = job
        self._process: subprocess.Popen[bytes] | None = None
        self._lock, self._dismissed = Lock(), False

    def work(self, waiting: SimpleQueue[tuple[int, bytes]], done: SimpleQueue[tuple[int, Outcome]]) -> None:
        with suppress(Empty):
            while not self._dismissed:
                index, packed = waiting.get_nowait()
                done.put((index, self._run(packed)))
        self._reap()

    def _run(self, packed: bytes) -> Outcome:
        """A point is given a second process, in case the first died through no fault of its own."""
        for _ in range(2):
            try:
                outcome: Outcome = self._ask(packed)
                return outcome
            except Exception as error:  # a closed pipe, or half a reply
                status = self._reap()
                cause = error if status is None else f"signal {-status}" if status < 0 else f"exit status {status}"
        return Outcome(error=f"its worker process died twice ({cause})")

    def _ask(self, packed: bytes) -> Any:
        request = pickle.dumps(packed)
        with self._lock:
            if self._dismissed:
                raise EOFError
            if self._process is None:
                pipe = subprocess.PIPE
                self._process = subprocess.Popen([sys.executable, "-P", "-c", _START], stdin=pipe, stdout=pipe)
                request = pickle.dumps(sys.path) + pickle.dumps(self._job) + request
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(request)
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def _reap(self) -> int | None:
        if (process := self._process) is None:
            return None
        with suppress(subprocess.TimeoutExpired):
            process.communicate(timeout=2)
        with self._lock:
            process.kill()
            self._process = None
        return process.wait()

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
            if self._process:
                self._process.kill()


def on_processes(job: bytes, tasks: Mapping[int, bytes], count: int) -> Finished:
    waiting: SimpleQueue[tuple[int, bytes]] = SimpleQueue()
    done: SimpleQueue[tuple[int, Outcome]] = SimpleQueue()
    for task in tasks.items():
        waiting.put(task)
    workers = [_Worker(job) for _ in range(count)]
    threads = [Thread(target=worker.work, args=(waiting, done), daemon=True) for worker in workers]
    for thread in threads:
        thread.start()
    try:
        for _ in tasks:
            yield done.get()
    finally:
        for worker in workers:
            worker.dismiss()
        for thread in threads:
            thread.join()


def on_cluster(job: bytes, tasks: Mapping[int, bytes], client: Any) -> Finished:
    """Dask itself runs a point again if its worker dies."""
    from distributed import KilledWorker, as_completed

    futures = client.map(run_packed, list(tasks.values()), job=job, pure=False)
    index = {future.key: k for k, future in zip(tasks, futures, strict=True)}
    try:
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = Outcome(error="every worker process that ran it died")
            yield index[future.key], outcome
            future.release()
    finally:
        if client.status == "running":
            client.cancel(futures)
