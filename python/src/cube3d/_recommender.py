"""The recommender. Each method is one command of the engine, or one question to it."""

import json
from collections.abc import Hashable
from typing import Self, Unpack

import numpy as np
import pandas as pd

from ._engine import Scratch
from ._fitted import Fitted, model_file
from ._ids import Id, Ids, texts
from ._inputs import Data, Job, Reading, refuse_arguments
from ._parameters import Parameters, parameters_of
from ._progress import warn
from ._questions import Question
from ._stored import Floats, Settings, Side
from ._tables import Frame
from ._wording import StrPath, Value, switch


class NotFittedError(ValueError, AttributeError):
    """A method needs a model, and there is none. It has the same bases as scikit-learn's error."""


class Recommender(Parameters):
    """Learns factors for users and items from rows of a user, an item and perhaps a value.

    A parameter that is None has the default of `cube train`. docs/python.md lists them all.

    Args:
        implicit: Learn what people choose, which gives the best lists. Otherwise ratings are predicted.
        algorithm: "als", the default; "bayes", "sgd" or "gd" for ratings; "spectral" or "blend" for lists.
        rank: The number of factors, by default 64.
        iterations: By default 15 for ALS.
        regularization: The weight λ.
        alpha: The weight of observed pairs, with `implicit`.
        liked_from: Take a rating of at least this as a like, and the rest only as seen.
        random_state: A whole number. The default is 0, so a model repeats.
        half_life: The age at which a row counts half, such as "90d".
        memory: The most that each process of the engine may use, such as "2GiB".
        workers: Train, and list for all users, in so many local processes.
        verbose: Show notes and progress. By default they are shown in a terminal or a notebook.
    """

    _model: Fitted | None = None
    trials_: pd.DataFrame
    """The search's trials, if the model came from `cube3d.tune`."""

    def fit(
        self,
        data: Data,
        y: None = None,
        *,
        item_features: Frame | StrPath | None = None,
        user_features: Frame | StrPath | None = None,
        **reading: Unpack[Reading],
    ) -> Self:
        """Trains on a table, on a sparse matrix with a row for each user, or on a file or folder.

        The columns are found as the command finds them, unless `columns=["user", "item", "rating"]` names them. With a
        table of features, ids that have no rows get factors too.
        """
        if y is not None:
            raise ValueError("`y` must be None; make the values a column of `data`")
        with Scratch(self.temp_dir) as scratch:
            job = Job(self._engine(), scratch, extra_columns=self._weight_columns())
            rows = job.rows(data, "data", reading)
            arguments = rows.arguments | self._objective() | self._weights()
            arguments |= _features(job, item_features, user_features, rows.columns)
            arguments |= {"workers": self.workers, "layers": self.layers}
            arguments |= {"checkpoint": self.checkpoint, "resume": switch(self.resume)}
            self._model = Fitted(_write_model(job, ["train", rows.path], arguments), rows.id_types, rows.columns)
        self._model.parameters = self._saved()
        vars(self).pop("trials_", None)
        return self

    def update(
        self,
        data: Data | None = None,
        *,
        forget: Ids | None = None,
        iterations: int | None = None,
        item_features: Frame | StrPath | None = None,
        user_features: Frame | StrPath | None = None,
        old_data: Data | None = None,
        **reading: Unpack[Reading],
    ) -> Self:
        """Adds rows, and removes the users of `forget`, without training again. After an error, nothing has changed.

        A model of format version 1 needs the rows that it was trained on, as `old_data`.
        """
        old = self._fitted()
        if all(given is None for given in (data, forget, item_features, user_features, old_data)):
            raise ValueError("there is nothing to update by; give `data`, `forget` or features")
        with Scratch(self.temp_dir) as scratch:
            job = Job(self._engine(), scratch, usual_columns=old.columns, extra_columns=self._weight_columns())
            words = ["update", str(old.stored.path)]
            arguments = self._weights() | _features(job, item_features, user_features, old.columns)
            arguments |= {"iterations": iterations, "forget": job.id_list(_texts(forget, "forget"), "forget", "user")}
            if old_data is not None:
                rows = job.rows(old_data, "old_data", reading)
                arguments |= rows.arguments | {"data": rows.path}
            if data is not None:
                rows = job.rows(data, "data", reading)
                words.append(rows.path)
                arguments |= rows.arguments
            id_types = old.id_types["user"], old.id_types["item"]
            self._model = Fitted(_write_model(job, words, arguments), id_types, old.columns)
        self._model.parameters = old.parameters
        for side, id_type in self._model.id_types.items():
            if id_type.kind != old.id_types[side].kind:
                warn(f"some new {side} ids cannot be of type {old.id_types[side].dtype}, so all are now {id_type.dtype}")
        return self

    def recommend(
        self,
        users: Ids | None = None,
        top: int = 10,
        *,
        allow: Ids | None = None,
        deny: Ids | None = None,
        keep_seen: bool = False,
        history: Data | None = None,
        **reading: Unpack[Reading],
    ) -> pd.DataFrame:
        """Lists the best unseen items of a user, of several, or of all, as rows of user, rank, item and score.

        `allow` and `deny` limit the items. The users of `history`, a table of their rows, are fitted for this call.
        An unknown user gets the popular items, with a warning.
        """
        model = self._fitted()
        asked, allowed, denied = _texts(users, "users"), _texts(allow, "allow"), _texts(deny, "deny")
        if history is None:
            refuse_arguments(reading.keys())
        if asked is not None and history is None:
            question: Question = {"ask": "recommend", "top": _top(top), "allow": allowed, "deny": denied}
            question["keep_seen"] = bool(keep_seen)
            answer = model.lists(self._engine(), question, asked, "user")
            if answer["unknown"]:
                warn(f"{answer['unknown']} of the {len(asked)} users are unknown or have no like, and got the popular items")
            return model.listing(answer, asked, "user", "item")
        with Scratch(self.temp_dir) as scratch:
            job = Job(self._engine(), scratch, usual_columns=model.columns)
            arguments: dict[str, Value] = {"top": _top(top), "keep_seen": switch(keep_seen), "workers": self.workers}
            arguments["users"] = job.id_list(asked, "users", "user")
            arguments["allow"] = job.id_list(allowed, "allow", "item")
            arguments["deny"] = job.id_list(denied, "deny", "item")
            if history is not None:
                rows = job.rows(history, "history", reading)
                arguments |= rows.arguments | {"history": rows.path}
            output = job.file("result", ".parquet")
            job.engine.run(["recommend", str(model.stored.path)], arguments | {"output": output})
            return model.read_listing(output, {"user": "user", "item": "item"})

    def recommend_users(self, items: Ids, top: int = 10, *, keep_seen: bool = False) -> pd.DataFrame:
        """Lists the users most likely to want an item, as rows of item, rank, user and score."""
        question: Question = {"ask": "audience", "top": _top(top), "keep_seen": bool(keep_seen)}
        return self._ask(question, texts(items, "items"), "item", "user")

    def similar_items(
        self,
        items: Ids | None = None,
        top: int = 10,
        *,
        allow: Ids | None = None,
        deny: Ids | None = None,
        min_users: int | None = None,
    ) -> pd.DataFrame:
        """Lists the items most like an item, several or all, as rows of item, rank, other and score, a cosine.

        Where many items have few users, only those with `min_users`, by default 5, are listed.
        """
        question: Question = {"ask": "similar_items", "top": _top(top), "min_users": int(min_users or 0)}
        question["allow"] = _texts(allow, "allow")
        question["deny"] = _texts(deny, "deny")
        return self._ask(question, _texts(items, "items"), "item", "item")

    def similar_users(self, users: Ids | None = None, top: int = 10) -> pd.DataFrame:
        """Lists the users most like a user, as rows of user, rank, other and score."""
        return self._ask({"ask": "similar_users", "top": _top(top)}, _texts(users, "users"), "user", "user")

    def predict(self, pairs: Data, *, unknown: str = "fallback", **reading: Unpack[Reading]) -> pd.DataFrame:
        """Returns rows of user, item and prediction, in the order and with the index of `pairs`.

        A pair with an unknown id gets the mean and any known bias. `unknown` may also be "drop" or "error".
        """
        model = self._fitted()
        with Scratch(self.temp_dir) as scratch:
            job = Job(self._engine(), scratch, ids_only=True, usual_columns=model.columns)
            rows, output = job.rows(pairs, "pairs", reading), job.file("result", ".parquet")
            # Rows are dropped here, and not by the engine, so that the others keep their index.
            arguments = rows.arguments | {"unknown": "fallback" if unknown == "drop" else unknown}
            arguments["output"] = output
            job.engine.run(["predict", str(model.stored.path), rows.path], arguments)
            result = model.read_listing(output, {"user": "user", "item": "item"})
            if isinstance(pairs, pd.DataFrame) and rows.columns is not None:
                index = _index_of_good_rows(pairs, rows.columns[:2]) if len(result) < len(pairs) else pairs.index
                result.index = index if len(index) == len(result) else result.index
            return result[model.knows_pairs(output)] if unknown == "drop" else result

    def explain(self, user: Id, item: Id, top: int | None = None) -> pd.DataFrame:
        """Lists what each of a user's own items adds to the score for an item, as rows of rank, item and share.

        All the shares and `attrs["baseline"]`, which is 0 for implicit feedback, add up to the prediction.
        """
        model = self._fitted()
        question: Question = {"ask": "explain", "users": texts([user], "user"), "items": texts([item], "item")}
        answer = model.questions.ask(self._engine(), question)
        ids = answer["ids"][: None if top is None else _top(top)]
        shares = np.array(answer["scores"][: len(ids)], np.float32)
        result = pd.DataFrame({"rank": np.arange(1, len(ids) + 1), "item": model.ids("item", ids), "share": shares})
        result.attrs["baseline"] = answer["baseline"]
        return result

    def evaluate(
        self, test: Data, top: int | None = None, *, liked_from: float | None = None, **reading: Unpack[Reading]
    ) -> pd.DataFrame:
        """Measures the model on held-out rows. The result has a column for each metric, and two rows.

        "model" is its own, and "baseline" is that of the popular items, or of biases alone. Lists are judged for
        an implicit model, or if `top` is given.
        """
        model = self._fitted()
        with Scratch(self.temp_dir) as scratch:
            job = Job(self._engine(), scratch, usual_columns=model.columns)
            rows = job.rows(test, "test", reading)
            arguments = rows.arguments | {"top": top, "liked_from": liked_from, "json": True}
            metrics = json.loads(job.engine.run(["eval", str(model.stored.path), rows.path], arguments))
        counts = {name: metrics[name] for name in ("rows", "unknown")}
        baseline = metrics.pop("baseline", {}) | counts
        return pd.DataFrame([metrics, baseline], index=["model", "baseline"])

    def score(self, test: Data, y: None = None) -> float:
        """Returns NDCG@10, or else minus the RMSE, so that higher is better, as scikit-learn's searches need."""
        metrics = self.evaluate(test)
        return float(metrics["ndcg"].iloc[0] if "ndcg" in metrics else -metrics["rmse"].iloc[0])

    def save(self, path: StrPath) -> None:
        """Writes one file, whole or not at all, which the cube command takes too."""
        self._fitted().save(path, self._engine())

    @classmethod
    def load(cls, path: StrPath, **parameters: Value) -> Self:
        """Opens a model that `save` or the cube command wrote. It takes such parameters as `memory`."""
        loaded = cls().set_params(**parameters)
        model = Fitted.load(path, loaded._engine())
        known = {name: value for name, value in model.parameters.items() if name in loaded.get_params()}
        loaded._model = model
        return loaded.set_params(**{**(known or parameters_of(model.stored.meta["settings"])), **parameters})

    @property
    def user_ids(self) -> pd.Index:
        """The id of each row of `user_factors`."""
        return self._fitted().ids("user", self._fitted().stored.ids("user"))

    @property
    def item_ids(self) -> pd.Index:
        """The id of each row of `item_factors`."""
        return self._fitted().ids("item", self._fitted().stored.ids("item"))

    @property
    def user_factors(self) -> Floats:
        """The users' vectors, a row for each. They are mapped from the model's file, so copy them to change them."""
        return self._fitted().stored.factors("user")

    @property
    def item_factors(self) -> Floats:
        """The items' vectors, a row for each. They are mapped from the model's file, so copy them to change them."""
        return self._fitted().stored.factors("item")

    @property
    def user_biases(self) -> Floats:
        """What each user adds to a predicted rating. They are 0 in an implicit model."""
        return self._fitted().stored.biases("user")

    @property
    def item_biases(self) -> Floats:
        """What each item adds to a predicted rating. They are 0 in an implicit model."""
        return self._fitted().stored.biases("item")

    @property
    def mean_(self) -> float:
        """What a predicted rating has besides both biases and the product of the factors."""
        return float(self._fitted().stored.meta["mean"])

    @property
    def settings_(self) -> Settings:
        """The values that training used, defaults too, under the names that `cube info` gives them."""
        return dict(self._fitted().stored.meta["settings"])

    @property
    def columns_(self) -> list[Hashable] | None:
        """The labels of the columns that `fit` took from a table. Later tables are read by them, if they have them."""
        return self._fitted().columns

    def __sklearn_is_fitted__(self) -> bool:
        return self._model is not None

    def _fitted(self) -> Fitted:
        if self._model is None:
            raise NotFittedError("this Recommender has no model yet; call `fit` or `load` first")
        return self._model

    def _ask(self, question: Question, asked: list[str] | None, of: Side, listed: Side) -> pd.DataFrame:
        model = self._fitted()
        if asked is None:
            asked = model.stored.ids(of).to_pylist()
        return model.listing(model.lists(self._engine(), question, asked, of), asked, of, listed)


def _write_model(job: Job, words: list[str], arguments: dict[str, Value]) -> Scratch:
    """Returns the folder that the model lies in. A failure leaves none, even while its traceback is kept."""
    folder = Scratch(job.engine.temp_dir)
    try:
        job.engine.run(words, arguments | {"output": model_file(folder)})
    except BaseException:
        folder.remove()
        raise
    return folder


def _features(
    job: Job, items: Frame | StrPath | None, users: Frame | StrPath | None, columns: list[Hashable] | None
) -> dict[str, Value]:
    user_label, item_label = (None, None) if columns is None else columns[:2]
    return {
        "item_features": job.table(items, "item_features", item_label),
        "user_features": job.table(users, "user_features", user_label),
    }


def _index_of_good_rows(pairs: pd.DataFrame, labels: list[Hashable]) -> pd.Index:
    """Leaves out the rows that the engine skips for a missing id."""
    ids = pairs.loc[:, pairs.columns.isin(labels)]
    return pairs.index[(ids.notna() & ~ids.isin([""])).all(axis=1)]


def _texts(ids: Ids | None, argument: str) -> list[str] | None:
    return None if ids is None else texts(ids, argument)


def _top(top: int) -> int:
    if not isinstance(top, int | np.integer) or top < 1:
        raise ValueError(f"`top` cannot be {top!r}; use a whole number from 1")
    return int(top)
