"""A recommender's parameters, in the manner of scikit-learn, which need not be installed."""

from dataclasses import dataclass, fields
from datetime import timedelta
from typing import TYPE_CHECKING, Self

import numpy as np

from ._engine import Engine
from ._fitted import Parameter
from ._stored import Settings
from ._wording import FLAGS, StrPath, Value, switch

if TYPE_CHECKING:
    from sklearn.utils import Tags

# These say how a model is run, and not what it is. So they are not saved with it.
RESOURCES = ("memory", "threads", "workers", "layers", "temp_dir", "checkpoint", "resume", "verbose")


@dataclass(kw_only=True, eq=False, repr=False)
class Parameters:
    implicit: bool = False
    algorithm: str | None = None
    rank: int | None = None
    iterations: int | None = None
    regularization: float | None = None
    alpha: float | None = None
    liked_from: float | None = None
    random_state: int | None = None

    solver: str | None = None
    spectral_rank: int | None = None
    learning_rate: float | None = None
    regularization_exponent: float | None = None
    bias_regularization: float | None = None
    bias: bool = True
    raw: bool = False
    confidence: str | None = None

    half_life: str | timedelta | None = None
    time_column: str | None = None
    weight: str | None = None

    memory: int | str | None = None
    threads: int | None = None
    workers: int | None = None
    layers: int | None = None
    temp_dir: StrPath | None = None
    checkpoint: StrPath | None = None
    resume: bool = False
    verbose: bool | None = None

    def get_params(self, deep: bool = True) -> dict[str, Value]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def set_params(self, **parameters: Value) -> Self:
        unknown = parameters.keys() - self.get_params().keys()
        if unknown:
            raise ValueError(f"there is no parameter `{min(unknown)}`; use some of {', '.join(self.get_params())}")
        for name, value in parameters.items():
            setattr(self, name, value)
        return self

    def __repr__(self) -> str:
        changed = [field.name for field in fields(self) if getattr(self, field.name) != field.default]
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in changed)})"

    def __sklearn_tags__(self) -> "Tags":
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type=None, target_tags=TargetTags(required=False))

    def _engine(self) -> Engine:
        return Engine(self.memory, self.threads, self.temp_dir, self.verbose)

    def _objective(self) -> dict[str, Value]:
        """Returns the arguments that training and a search share."""
        for name in ("implicit", "bias", "raw", "resume"):
            if getattr(self, name) not in (True, False):
                raise TypeError(f"`{name}` must be True or False")
        if not isinstance(self.random_state, int | np.integer | None):
            raise TypeError("`random_state` must be a whole number, or None")
        return {
            "implicit": switch(self.implicit),
            "algorithm": self.algorithm,
            "rank": self.rank,
            "iterations": self.iterations,
            "regularization": self.regularization,
            "alpha": self.alpha,
            "liked_from": self.liked_from,
            "random_state": self.random_state,
            "solver": self.solver,
            "spectral_rank": self.spectral_rank,
            "learning_rate": self.learning_rate,
            "regularization_exponent": self.regularization_exponent,
            "bias_regularization": self.bias_regularization,
            "no_bias": switch(not self.bias),
            "raw": switch(self.raw),
            "confidence": self.confidence,
        }

    def _weights(self) -> dict[str, Value]:
        return {"half_life": self.half_life, "time_column": self.time_column, "weight": self.weight}

    def _weight_columns(self) -> list[str] | None:
        """Returns None if the engine must look for the times among them all."""
        if self.half_life is not None and self.time_column is None:
            return None
        return [name for name in (self.weight, self.time_column) if name is not None]

    def _saved(self) -> dict[str, Parameter]:
        saved: dict[str, Parameter] = {}
        for name, value in self.get_params().items():
            plain = value.item() if isinstance(value, np.generic) else value
            if isinstance(plain, timedelta):
                plain = f"{plain.total_seconds():f}s"
            if name not in RESOURCES and isinstance(plain, bool | int | float | str):
                saved[name] = plain
        return saved


def parameters_of(settings: Settings) -> dict[str, Parameter]:
    """Returns those that would train a model of these settings."""
    algorithm, implicit = settings["algorithm"], bool(settings["implicit"])
    names = ["algorithm", "implicit", "rank", "iterations", "random_state"]
    if algorithm not in ("bayes", "spectral"):
        names += ["regularization", "regularization_exponent", "solver", "learning_rate"]
        names += ["alpha", "confidence"] if implicit else ["bias_regularization", "raw"]
    if algorithm == "blend":
        names.append("spectral_rank")
    keys = {"random_state": "seed"} | {name: FLAGS[name].replace("-", "_") for name in FLAGS if "regularization" in name}
    parameters: dict[str, Parameter] = {
        name: settings[keys.get(name, name)] for name in names if keys.get(name, name) in settings
    }
    parameters["bias"] = implicit or bool(settings["biases"])
    if settings.get("rated_likes"):
        parameters["liked_from"] = settings.get("liked_from", 0)
    return parameters
