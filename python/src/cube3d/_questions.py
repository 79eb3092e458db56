"""Keeps one engine process for a model, so that a small question costs no start."""

import json
import os
import subprocess
import threading
import weakref
from pathlib import Path
from typing import NotRequired, Required, TypedDict

from ._engine import EXCEPTIONS, Engine, Failure


class Row(TypedDict):
    items: list[str]
    values: list[float]


class Question(TypedDict, total=False):
    ask: Required[str]
    users: list[str]
    items: list[str]
    top: int
    min_users: int
    keep_seen: bool
    allow: list[str] | None
    deny: list[str] | None
    rows: list[Row]
    deny_rows: bool
    fit_rows: bool
    path: str
    notes: object


class Answer(TypedDict):
    """Has all its lists end to end."""

    lengths: list[int]
    ids: list[str]
    scores: list[float]
    unknown: int
    baseline: float
    failure: NotRequired[Failure]


class Questions:
    """Is safe for threads. The process starts when it is first needed, and again after a fork or an interruption."""

    def __init__(self, model: Path) -> None:
        self.model = model
        self.lock = threading.Lock()
        self.process: subprocess.Popen[bytes] | None = None
        self.started_as: tuple[object, ...] = ()
        self.end: weakref.finalize[[subprocess.Popen[bytes], int], Questions] | None = None

    def ask(self, engine: Engine, question: Question) -> Answer:
        with self.lock:
            try:
                self.open(engine)
                answer = self._exchange(engine, json.dumps(question).encode() + b"\n")
            except BaseException:
                self.close()  # Its answer would be taken for the next one.
                raise
        if "failure" in answer:
            raise EXCEPTIONS[answer["failure"]["exception"]](engine.wording.restate(answer["failure"]["message"]))
        return answer

    def open(self, engine: Engine) -> None:
        """Has the engine check the whole file."""
        wanted = (os.getpid(), engine.memory, engine.threads, engine.temp_dir)
        if self.process is not None and self.started_as == wanted and self.process.poll() is None:
            return
        self.close()
        self.process = engine.start("questions", ["python", "answer", str(self.model)], {}, subprocess.PIPE)
        self.started_as = wanted
        self.end = weakref.finalize(self, _end, self.process, os.getpid())
        self._exchange(engine, b"")

    def _exchange(self, engine: Engine, line: bytes) -> Answer:
        assert self.process is not None and self.process.stdin is not None and self.process.stdout is not None
        self.process.stdin.write(line)
        self.process.stdin.flush()
        reply = self.process.stdout.readline()
        if not reply:
            engine.follow(self.process)
        answer: Answer = json.loads(reply)
        return answer

    def close(self) -> None:
        if self.end is not None:
            self.end()
        self.process = None


def _end(process: subprocess.Popen[bytes], owner: int) -> None:
    if os.getpid() == owner:  # A forked child leaves its parent's alone.
        process.kill()
        process.communicate()
