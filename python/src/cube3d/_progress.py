"""Shows the engine's notes, warnings and progress."""

import inspect
import logging
import os
import sys
import warnings
from typing import Never, Self, TypedDict

from tqdm import tqdm

log = logging.getLogger("cube3d")


class Progress(TypedDict):
    task: str
    detail: str
    done: int
    total: int


def is_watched() -> bool:
    """Reports that this is a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def warn(message: str) -> None:
    """Points at the line that called this package."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


class Display:
    """Has one bar at a time. It is plain text, so a notebook needs no widgets for it."""

    def __init__(self, verbose: bool | None) -> None:
        self.shown = is_watched() if verbose is None else verbose
        self.task = ""
        self.bar: tqdm[Never] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.end_bar()

    def note(self, text: str) -> None:
        log.info("%s", text)
        if self.shown:
            self.end_bar()
            print(text, file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        self.end_bar()
        warn(text)

    def advance(self, progress: Progress) -> None:
        if not self.shown:
            return
        if self.bar is None or self.task != progress["task"]:
            self.end_bar()
            self.task = progress["task"]
            total = progress["total"] if progress["total"] > 0 else None
            layout = "{l_bar}{bar:24}| {elapsed}<{remaining}{postfix}" if total else "{desc}: {elapsed}{postfix}"
            self.bar = tqdm(desc=self.task, total=total, initial=progress["done"], leave=False, bar_format=layout)
        self.bar.set_postfix_str(progress["detail"].strip("()"), refresh=False)
        self.bar.update(progress["done"] - self.bar.n)

    def end_bar(self) -> None:
        if self.bar is not None:
            self.bar.close()
            self.bar = None
