"""Runs the cube command as a child process, which tells of its work as lines of JSON."""

import contextlib
import functools
import importlib.metadata
import json
import os
import shutil
import subprocess
import sysconfig
import tempfile
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Self, TypedDict

from ._progress import Display, Progress
from ._wording import Arguments, StrPath, Wording, flags

# How long the engine may take to remove its unfinished files, before it is killed.
STOP_SECONDS = 10

EXCEPTIONS: dict[str, type[Exception]] = {
    kind.__name__: kind for kind in (FileNotFoundError, KeyError, MemoryError, OSError, RuntimeError, ValueError)
}


class Failure(TypedDict):
    exception: str
    message: str


class Iteration(TypedDict):
    iteration: int
    seconds: float
    loss: float


class Event(TypedDict, total=False):
    note: str
    warning: str
    progress: Progress
    iteration: Iteration
    failure: Failure


@functools.cache
def command() -> Path:
    """Finds the cube command that came with this package. Any other on the PATH could be of another version."""
    name = "cube.exe" if os.name == "nt" else "cube"
    places = [Path(__file__).parent.parent / "bin" / name]  # as pip install --target has it
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        places += [Path(file.locate()) for file in importlib.metadata.files("cube3d") or [] if file.name == name]
    places.append(Path(sysconfig.get_path("scripts"), name))
    for place in places:
        if place.is_file():
            return place.resolve()
    raise FileNotFoundError(f"the command {name} is missing from {places[-1].parent}; install cube3d again")


class Scratch:
    """A folder that is removed at the end of its block, when it is no longer referred to, or at exit."""

    def __init__(self, parent: StrPath | None) -> None:
        if parent is not None and not os.path.isdir(parent):
            raise FileNotFoundError(f"there is no folder {os.fspath(parent)}; give `temp_dir` one that exists")
        self.path = Path(tempfile.mkdtemp(prefix="cube3d-python-", dir=parent)).absolute()
        self.remove = weakref.finalize(self, _remove_folder, self.path, os.getpid())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.remove()


def _remove_folder(path: Path, owner: int) -> None:
    if os.getpid() == owner:  # A forked child only borrows it.
        shutil.rmtree(path, ignore_errors=True)


@dataclass
class Engine:
    """What every call of the command shares."""

    memory: int | str | None = None
    threads: int | None = None
    temp_dir: StrPath | None = None
    verbose: bool | None = None
    wording: Wording = field(default_factory=Wording)
    warns: bool = True

    def start(self, role: str, words: Sequence[str], arguments: Arguments, output: int | IO[bytes]) -> subprocess.Popen[bytes]:
        shared = {"memory": self.memory, "threads": self.threads, "temp_dir": self.temp_dir}
        # In a session of its own, it leaves Ctrl-C to Python.
        return subprocess.Popen(
            [command(), *words, *flags({**shared, **arguments})],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.PIPE,
            env=os.environ | {"CUBE3D_PYTHON": role},
            start_new_session=True,
        )

    def run(self, words: Sequence[str], arguments: Arguments, observe: Callable[[Event], None] | None = None) -> bytes:
        """Returns what the command prints. Whatever interrupts this stops the engine first."""
        with tempfile.TemporaryFile(dir=self.temp_dir) as output:
            with self.start("job", words, arguments, output) as process:
                try:
                    self.follow(process, observe)
                finally:
                    stop(process)
            output.seek(0)
            return output.read()

    def follow(self, process: subprocess.Popen[bytes], observe: Callable[[Event], None] | None = None) -> None:
        """Shows a process's events until it ends, and raises its failure."""
        assert process.stderr is not None
        other_lines = []
        with Display(self.verbose) as display:
            for line in process.stderr:
                if not line.startswith(b'{"'):
                    other_lines.append(line.decode(errors="replace").strip())
                    continue
                event = self._restated(json.loads(line))
                if "failure" in event:
                    raise EXCEPTIONS[event["failure"]["exception"]](event["failure"]["message"])
                if observe is not None:
                    observe(event)
                if self.warns or "warning" not in event:
                    _show(event, display)
        if process.wait() != 0:
            cause = other_lines[0] if other_lines else "if the system ran out of memory, set a lower `memory`"
            raise RuntimeError(f"the engine ended with status {process.returncode}; {cause}")

    def _restated(self, event: Event) -> Event:
        if "note" in event:
            event["note"] = self.wording.restate(event["note"])
        if "warning" in event:
            event["warning"] = self.wording.restate(event["warning"])
        if "failure" in event:
            event["failure"]["message"] = self.wording.restate(event["failure"]["message"])
        return event


def _show(event: Event, display: Display) -> None:
    if "progress" in event:
        display.advance(event["progress"])
    elif "warning" in event:
        display.warn(event["warning"])
    elif "note" in event and not event["note"].startswith("wrote "):  # That is only a scratch file.
        display.note(event["note"])


def stop(process: subprocess.Popen[bytes]) -> None:
    """Asks by a byte, since a forked child could keep the pipe from closing."""
    try:
        process.communicate(b"\0", timeout=STOP_SECONDS)
    except subprocess.TimeoutExpired:
        pass
    finally:
        process.kill()
        process.wait()


def file_argument(path: StrPath) -> str:
    """Keeps a file's name from being taken for a flag, or for standard input."""
    text = os.path.expanduser(path)
    return os.path.join(os.curdir, text) if text.startswith("-") else text
