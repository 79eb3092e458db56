"""Turns Python's arguments into the command's flags, and the flags in its messages back into arguments."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

StrPath = str | os.PathLike[str]
Value = bool | int | float | str | os.PathLike[str] | timedelta | Sequence[str] | None
Arguments = Mapping[str, Value]

# Every other flag is its argument's name, with hyphens.
FLAGS = {
    "algorithm": "algo",
    "bias_regularization": "bias-lambda",
    "iterations": "iters",
    "random_state": "seed",
    "regularization": "lambda",
    "regularization_exponent": "lambda-exponent",
}

# What the engine's messages say, and what that is in Python. A flag that is not here loses its hyphens.
PHRASES = {f"--{flag}": f"`{name}`" for name, flag in FLAGS.items()} | {
    "--implicit": "`implicit=True`",
    "--no-bias": "`bias=False`",
    "--no-self-loops": "`self_loops=False`",
    "--skip-bad-rows": "`skip_bad_rows=True`",
    "--data": "`old_data`",
    "lambda": "`regularization`",
    "lambda's exponent": "`regularization_exponent`",
    "the biases' lambda": "`bias_regularization`",
    "cube tune --implicit": "`cube3d.tune`",
    "cube tune": "`cube3d.tune`",
    "cube update": "`update`",
    "; hold rows out with cube split": "; hold them out of training",
    "; --basis marks them": "",
    " (--unknown fallback)": "",
    "each line should hold": "each row should hold",
}

# What each of Go's parsers takes.
NUMBERS = {"ParseInt": "a whole number", "ParseUint": "a whole number from 0", "ParseBool": "True or False"}


def flags(arguments: Arguments) -> list[str]:
    """Leaves out those that are None. A list gives its flag once for each element."""
    words = []
    for name, given in arguments.items():
        flag = FLAGS.get(name, name.replace("_", "-"))
        values = given if isinstance(given, list) else [given]
        words += [f"--{flag}={_text(value)}" for value in values if value is not None]
    return words


def _text(value: Value) -> str:
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, timedelta):
        return f"{value.total_seconds():f}s"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def switch(on: bool) -> bool | None:
    """Returns None for False, so that the flag is left out."""
    return True if on else None


@dataclass
class Wording:
    """Restates the engine's messages for one caller."""

    phrases: dict[str, str] = field(default_factory=dict)

    def restate(self, message: str) -> str:
        phrases = PHRASES | self.phrases
        known = "|".join(re.escape(phrase) for phrase in sorted(phrases, key=len, reverse=True))
        # Quoted text may be the user's, and is passed over unless it is just a flag.
        pattern = rf'"(?P<quoted>--[a-z-]+)" flag|"(?:[^"\\]|\\.)*"|(?P<phrase>(?:{known}|--[a-z][a-z-]*))(?![\w-])'

        def replace(match: re.Match[str]) -> str:
            said = match["quoted"] or match["phrase"]
            if said is None:
                return match[0]
            return phrases.get(said, f"`{said[2:].replace('-', '_')}`")

        restated = re.sub(pattern, replace, message)
        return re.sub(r": strconv\.(Parse\w+): .*", lambda match: f"; give {NUMBERS.get(match[1], 'a number')}", restated)
