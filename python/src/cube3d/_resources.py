"""The arguments that the functions on graphs and matrices share."""

from ._engine import Engine
from ._inputs import Reading
from ._wording import StrPath, Value


class Resources(Reading, total=False):
    """What every function takes, as a `Recommender` and its `fit` do."""

    memory: int | str | None
    threads: int | None
    workers: int | None
    layers: int | None
    temp_dir: StrPath | None
    verbose: bool | None


def split_resources(resources: Resources) -> tuple[Engine, dict[str, Value], Reading]:
    """Returns the engine, the arguments of its layout, and what is left."""
    rest = resources.copy()
    engine = Engine(rest.pop("memory", None), rest.pop("threads", None), rest.pop("temp_dir", None), rest.pop("verbose", None))
    return engine, {"workers": rest.pop("workers", None), "layers": rest.pop("layers", None)}, rest
