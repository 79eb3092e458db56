"""Makes a model of factors alone, whose ids are the rows' numbers."""

from pathlib import Path

from ._engine import Engine
from ._wording import Arguments


def write_model(engine: Engine, users: Path, items: Path, output: Path, objective: Arguments) -> None:
    """Takes files of bare float32 rows. The objective gives their rank."""
    engine.run(["python", "factors", str(users), str(items)], {**objective, "output": output})
