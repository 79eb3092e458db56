"""The class of the same name in the library implicit, with the engine doing its work."""

import itertools
import os
from collections.abc import Callable
from dataclasses import replace
from typing import IO, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy import sparse

from .._engine import Engine, Event, Scratch
from .._factors import write_model
from .._fitted import Fitted, model_file
from .._inputs import Job
from .._questions import Answer, Question, Row
from .._stored import Floats, Side, StoredModel
from .._wording import StrPath, Value, Wording

Matrix = sparse.csr_matrix | sparse.csr_array | sparse.csc_matrix | sparse.csc_array | sparse.coo_matrix | sparse.coo_array
Lists = tuple[NDArray[np.int32], Floats]

# What fills a list that is too short.
NO_ID = -1
NO_SCORE = -np.finfo(np.float32).max

PHRASES = {
    "--rank": "`factors`",
    "the rank": "`factors`",
    "--threads": "`num_threads`",
}
SAVED = ("factors", "regularization", "alpha", "use_cg", "iterations", "calculate_training_loss", "num_threads")


class AlternatingLeastSquares:
    """Implicit ALS, in which a pair's confidence is `alpha` times its value, and a negative value is a dislike.

    `memory`, `workers` and `temp_dir` are as in `cube3d.Recommender`. The other arguments are the library implicit's.
    """

    def __init__(
        self,
        factors: int = 100,
        regularization: float = 0.01,
        alpha: float = 1.0,
        dtype: DTypeLike = np.float32,
        use_native: bool = True,
        use_cg: bool = True,
        use_gpu: bool = False,
        iterations: int = 15,
        calculate_training_loss: bool = False,
        num_threads: int = 0,
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
        *,
        memory: int | str | None = None,
        workers: int | None = None,
        temp_dir: StrPath | None = None,
    ) -> None:
        if np.dtype(dtype) != np.float32:
            raise ValueError(f"`dtype` cannot be {np.dtype(dtype)}; the engine works in float32")
        if use_gpu:
            raise ValueError("`use_gpu` cannot be True; the engine runs on the processor")
        if not use_native:
            raise ValueError("`use_native` cannot be False; there is no form in pure Python")
        self.factors = factors
        self.regularization = regularization
        self.alpha = alpha
        self.dtype = np.dtype(dtype)
        self.use_cg = use_cg
        self.iterations = iterations
        self.calculate_training_loss = calculate_training_loss
        self.num_threads = num_threads
        self.random_state = random_state
        self.memory = memory
        self.workers = workers
        self.temp_dir = temp_dir
        self._factors: dict[Side, Floats] = {}
        # The engine's models of those, by the side that they list.
        self._models: dict[Side, Fitted] = {}

    @property
    def user_factors(self) -> Floats | None:
        """A row for each id. They cannot be changed in place, but another array can be assigned."""
        return self._factors.get("user")

    @user_factors.setter
    def user_factors(self, factors: ArrayLike | None) -> None:
        self._set_factors("user", factors)

    @property
    def item_factors(self) -> Floats | None:
        """A row for each id. They cannot be changed in place, but another array can be assigned."""
        return self._factors.get("item")

    @item_factors.setter
    def item_factors(self, factors: ArrayLike | None) -> None:
        self._set_factors("item", factors)

    def fit(
        self,
        user_items: Matrix,
        show_progress: bool = True,
        callback: Callable[[int, float, float | None], object] | None = None,
    ) -> None:
        """Trains on a matrix with a row for each user. It starts from the present factors, if there are any.

        `callback` is told of each iteration, its seconds and its loss. The factors change only at the end.
        """
        matrix = _rows_of(user_items)
        # The library adds each dislike's confidence to its loss, and divides by the sum of all confidences.
        disliked = -self.alpha * float(matrix.data[matrix.data < 0].sum())
        confidence = self.alpha * float(np.abs(matrix.data).sum()) + matrix.shape[0] * matrix.shape[1] - matrix.nnz

        def observe(event: Event) -> None:
            if callback is not None and "iteration" in event:
                done = event["iteration"]
                loss = (done["loss"] + disliked) / confidence if self.calculate_training_loss else None
                callback(done["iteration"] - 1, done["seconds"], loss)

        arguments = self._objective(self.factors) | {"iterations": self.iterations, "workers": self.workers}
        arguments |= {"solver": "cg" if self.use_cg else "cholesky", "random_state": self._seed()}
        if self._factors:
            arguments["init"] = self._model("item").stored.path
            if (len(self._factors["user"]), len(self._factors["item"])) != matrix.shape:
                raise ValueError("`user_items` has another shape than the present factors; make a new model for it")
        with Scratch(self.temp_dir) as scratch:
            job = Job(replace(self._engine(), verbose=show_progress), scratch)
            rows = job.rows(matrix, "user_items", {})
            job.engine.run(["train", rows.path], arguments | {"output": model_file(scratch)}, observe)
            stored = StoredModel(model_file(scratch))
            if (stored.meta["users"], stored.meta["items"]) != matrix.shape:
                raise ValueError("nearly all the rows or columns of `user_items` are empty; number its users and items from 0")
            # The solver only comes near 0 for an empty row, and a cosine would make much of what is left.
            self.user_factors = stored.factors("user") * (matrix.getnnz(axis=1) > 0)[:, None]
            self.item_factors = stored.factors("item") * (matrix.getnnz(axis=0) > 0)[:, None]

    def recommend(
        self,
        userid: ArrayLike,
        user_items: Matrix | None,
        N: int = 10,
        filter_already_liked_items: bool = True,
        filter_items: ArrayLike | None = None,
        recalculate_user: bool = False,
        items: ArrayLike | None = None,
    ) -> Lists:
        """Returns the ids and scores of the best items. `user_items` has a row for each of `userid`."""
        users = [""] * np.size(userid) if recalculate_user else self._ids("user", userid, "userid")
        question = self._question("recommend", "item", N, items, filter_items)
        question["keep_seen"] = True
        if filter_already_liked_items or recalculate_user:
            question["rows"] = _split_rows(_rows_of(user_items), len(users), with_values=recalculate_user)
            question["deny_rows"] = bool(filter_already_liked_items)
            question["fit_rows"] = bool(recalculate_user)
        ids, scores = _padded(self._model("item").lists(self._engine(), question, users, "user"), question["top"])
        return (ids[0], scores[0]) if np.ndim(userid) == 0 else (ids, scores)

    def similar_items(
        self,
        itemid: ArrayLike,
        N: int = 10,
        recalculate_item: bool = False,
        item_users: Matrix | None = None,
        filter_items: ArrayLike | None = None,
        items: ArrayLike | None = None,
    ) -> Lists:
        """Returns the ids and cosines of the most similar items, of which the item itself is the first."""
        if recalculate_item:
            raise ValueError("`recalculate_item` cannot be True; add the item to the matrix, and call `fit` again")
        return self._similar("item", itemid, N, items, filter_items)

    def similar_users(
        self, userid: ArrayLike, N: int = 10, filter_users: ArrayLike | None = None, users: ArrayLike | None = None
    ) -> Lists:
        """Is `similar_items` for users."""
        return self._similar("user", userid, N, users, filter_users)

    def save(self, fileobj_or_path: StrPath | IO[bytes]) -> None:
        """Writes a .npz file, which the library implicit can load too."""
        names = [*SAVED, *(f"{side}_factors" for side in self._factors)]
        np.savez(fileobj_or_path, **{name: getattr(self, name) for name in names})

    @classmethod
    def load(cls, fileobj_or_path: StrPath | IO[bytes]) -> Self:
        """Reads what `save` wrote, in this class or in the library implicit's."""
        if isinstance(fileobj_or_path, str | os.PathLike) and not os.fspath(fileobj_or_path).endswith(".npz"):
            fileobj_or_path = f"{os.fspath(fileobj_or_path)}.npz"
        with np.load(fileobj_or_path) as saved:
            model = cls(**{name: saved[name].item() for name in SAVED if name in saved})
            model.user_factors = saved.get("user_factors")
            model.item_factors = saved.get("item_factors")
        return model

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_models": {}}

    def _set_factors(self, side: Side, factors: ArrayLike | None) -> None:
        self._models = {}
        self._factors.pop(side, None)
        if factors is not None:
            self._factors[side] = np.array(factors, np.float32, order="C", ndmin=2)
            self._factors[side].flags.writeable = False

    def _engine(self) -> Engine:
        return Engine(self.memory, self.num_threads or None, self.temp_dir, False, Wording(PHRASES))

    def _objective(self, rank: int) -> dict[str, Value]:
        weights: dict[str, Value] = {"alpha": self.alpha, "regularization": self.regularization}
        return {"implicit": True, "confidence": "proportional", "rank": rank, **weights}

    def _seed(self) -> int:
        if isinstance(self.random_state, int | np.integer):
            return int(self.random_state)
        if isinstance(self.random_state, np.random.RandomState):
            return int(self.random_state.randint(2**31))
        return int(np.random.default_rng(self.random_state).integers(2**31))

    def _model(self, listed: Side) -> Fitted:
        """To list users, the sides are exchanged."""
        if len(self._factors) < 2:
            raise ValueError("the model lacks factors; call `fit`, or set both `user_factors` and `item_factors`")
        if listed not in self._models:
            rank = self._factors["user"].shape[1]
            if self._factors["item"].shape[1] != rank:
                raise ValueError("`user_factors` and `item_factors` must have as many columns")
            folder = Scratch(self.temp_dir)
            with Scratch(self.temp_dir) as scratch:
                for side, array in self._factors.items():
                    array.tofile(scratch.path / side)
                asking = "user" if listed == "item" else "item"
                write_model(
                    self._engine(), scratch.path / asking, scratch.path / listed, model_file(folder), self._objective(rank)
                )
            self._models[listed] = Fitted(folder, (None, None), None)
        return self._models[listed]

    def _ids(self, side: Side, ids: ArrayLike, argument: str) -> list[str]:
        self._model("item")
        numbers = np.ravel(ids)
        count = len(self._factors[side])
        if numbers.size and (numbers.dtype.kind not in "iu" or numbers.min() < 0 or numbers.max() >= count):
            raise IndexError(f"`{argument}` has an id that is not in the model; use whole numbers from 0 to {count - 1}")
        return [str(number) for number in numbers.tolist()]

    def _question(self, ask: str, side: Side, top: int, allowed: ArrayLike | None, denied: ArrayLike | None) -> Question:
        if top < 1:
            raise ValueError(f"`N` cannot be {top}; use 1 or more")
        question: Question = {"ask": ask, "top": int(top), "min_users": 1}
        if denied is not None:
            question["deny"] = self._ids(side, list(denied) if isinstance(denied, set) else denied, f"filter_{side}s")
        if allowed is not None:
            allow = self._ids(side, allowed, f"{side}s")
            question["allow"] = allow
            question["top"] = min(int(top), len(allow))
        return question

    def _similar(self, side: Side, asked: ArrayLike, top: int, allowed: ArrayLike | None, denied: ArrayLike | None) -> Lists:
        own = self._ids(side, asked, f"{side}id")
        question = self._question("similar_items", side, top, allowed, denied)
        ids, scores = _padded(self._model(side).lists(self._engine(), question, own, "item"), question["top"])
        # The engine leaves each one out of its own list.
        allow, deny = question.get("allow"), question.get("deny") or []
        listed = ~np.isin(own, deny) & (True if allow is None else np.isin(own, allow))
        ids[listed] = np.column_stack([np.ravel(asked), ids])[listed, :-1]
        scores[listed] = np.column_stack([np.ones(len(own)), scores])[listed, :-1]
        return (ids[0], scores[0]) if np.ndim(asked) == 0 else (ids, scores)


def _rows_of(user_items: Matrix | None) -> sparse.csr_matrix:
    if user_items is None or not sparse.issparse(user_items):
        raise TypeError("`user_items` must be a SciPy sparse matrix, with a row for each user")
    return sparse.csr_matrix(user_items if len(user_items.shape) == 2 else user_items.reshape((1, -1)))


def _split_rows(matrix: sparse.csr_matrix, users: int, with_values: bool) -> list[Row]:
    if matrix.shape[0] != users:
        raise ValueError("`user_items` must have one row for each of `userid`; give user_items[userid]")
    items = [str(item) for item in matrix.indices.tolist()]
    values = matrix.data.astype(np.float64).tolist() if with_values else []
    bounds = matrix.indptr.tolist()
    return [{"items": items[lo:hi], "values": values[lo:hi]} for lo, hi in itertools.pairwise(bounds)]


def _padded(answer: Answer, top: int) -> Lists:
    filled = np.arange(top) < np.array(answer["lengths"], np.int64)[:, None]
    ids = np.full(filled.shape, NO_ID, np.int32)
    scores = np.full(filled.shape, NO_SCORE, np.float32)
    ids[filled] = [int(text) for text in answer["ids"]]
    scores[filled] = answer["scores"]
    return ids, scores
