"""The search for the best settings."""

import json
from collections.abc import Hashable, Sequence
from datetime import timedelta

import pandas as pd

from ._engine import Scratch
from ._inputs import Data, Job, Reading
from ._recommender import Recommender
from ._wording import StrPath, Value

# A trial's fields that Python has other names for.
TRIAL_NAMES = {"lambda": "regularization", "lambda_exponent": "regularization_exponent"}


def tune(
    data: Data,
    *,
    time: float | str | timedelta = "20m",
    validation_fraction: float | None = None,
    html: StrPath | None = None,
    columns: Sequence[Hashable] | None = None,
    reading: Reading | None = None,
    **parameters: Value,
) -> Recommender:
    """Searches for the best algorithm and settings, and returns the winner, trained on all the data.

    It judges by rows that it holds out of `data`. The result's parameters are the winner's, and `trials_` has every trial.

    Args:
        time: The most to take, in seconds or such as "90s".
        html: A file to plot the search in.
        reading: Any other arguments that `fit` takes on how to read the data.
        parameters: Those of `Recommender`, which stay fixed. `workers` and the weights of rows apply to the winner alone.
    """
    model = Recommender().set_params(**parameters)
    reading = Reading() if reading is None else reading.copy()
    if columns is not None:
        reading["columns"] = columns
    with Scratch(model.temp_dir) as scratch:
        job = Job(model._engine(), scratch)
        rows = job.rows(data, "data", reading)
        arguments = rows.arguments | model._objective() | {"validation_fraction": validation_fraction, "html": html}
        arguments |= {"time": time if isinstance(time, str | timedelta) else timedelta(seconds=time), "json": True}
        result = json.loads(job.engine.run(["tune", rows.path], arguments))
    best = {TRIAL_NAMES.get(name, name): value for name, value in result["best"].items()}
    model.set_params(**{name: best[name] for name in _searched(best["algorithm"], result["metric"] != "RMSE")})
    model.fit(data, **reading)
    model.trials_ = pd.DataFrame(result["trials"]).rename(columns=TRIAL_NAMES)
    return model


def _searched(algorithm: str, implicit: bool) -> list[str]:
    names = ["algorithm", "rank", "iterations"]
    if algorithm == "blend":
        names.append("spectral_rank")
    if algorithm not in ("bayes", "spectral"):
        names += ["regularization", "regularization_exponent"]
        names += ["alpha"] if implicit else []
    return names
