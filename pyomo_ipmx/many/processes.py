"""Local worker processes that fail one at a time.

The standard library's process pool breaks as a whole when one worker dies, and starts workers by
importing the user's script again. These workers import only ipmx.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

_WORKER = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


def _import_path() -> list[str]:
    """Ours, without the current folder, where a user's signal.py would stand in for Python's. It comes last if ipmx
    itself lies there.
    """
    here, home = os.path.realpath(os.curdir), os.path.realpath(os.path.join(__file__, "..", "..", ".."))
    return [entry for entry in sys.path if os.path.realpath(entry) != here] + [home] * (home == here)


class WorkerLostError(RuntimeError):
    pass


class LocalProcesses(ThreadPoolExecutor):
    """Each thread hands its calls to a process of its own, and replaces that process if it dies."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._mine = threading.local()
        self._children: list[subprocess.Popen[bytes]] = []
        self._is_closing = False

    def submit(self, function: Callable[..., Any], /, *arguments: Any) -> Future[Any]:  # type: ignore[override]
        return super().submit(self._call, function, arguments)

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        task = pickle.dumps((function, arguments))
        child = getattr(self._mine, "child", None)
        if child is None or child.poll() is not None:
            if self._is_closing:
                raise WorkerLostError("the run was cancelled")
            environment = {**os.environ, "PYTHONPATH": "", "OPENBLAS_NUM_THREADS": "1"}
            command = [sys.executable, "-c", _WORKER, *_import_path()]
            child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
            self._mine.child = child
            self._children.append(child)
        assert child.stdin and child.stdout
        try:
            pickle.dump(task, child.stdin)
            child.stdin.flush()
            is_error, answer = pickle.load(child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            child.kill()
            raise WorkerLostError(f"its worker process ended with status {child.wait()}") from None
        if is_error:
            raise answer
        return answer

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Runs that are still going are ended."""
        self._is_closing = True
        super().shutdown(False, cancel_futures=True)
        for child in self._children:
            child.kill()
        super().shutdown()
        for child in self._children:
            with suppress(OSError, ValueError):
                child.kill()
                child.communicate()


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C means
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a user's function prints must not get among the answers
    with suppress(EOFError, BrokenPipeError):
        while True:
            task = pickle.load(sys.stdin.buffer)
            try:
                function, arguments = pickle.loads(task)
                answer = pickle.dumps((False, function(*arguments)))
            except Exception as error:
                answer = pickle.dumps((True, RuntimeError(f"{type(error).__name__}: {error}")))
            answers.write(answer)
            answers.flush()
