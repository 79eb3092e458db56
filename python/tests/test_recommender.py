import io
import pickle
import uuid
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import PROJECT, cube
from cube3d import Recommender, tune
from pandas.testing import assert_frame_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV


def small(**parameters):
    return Recommender(**{"rank": 8, "iterations": 4} | parameters)


def printed(*words):
    return pd.read_csv(io.StringIO(cube(*words)), sep="\t")


def assert_same(got, want):
    assert_frame_equal(got, want, check_dtype=False, rtol=1e-6)


@pytest.mark.parametrize("form", ["pandas", "polars", "lazy", "arrow", "unnamed", "series", "pivot", "csr", "coo", "parquet"])
def test_every_form_gives_the_commands_model(form, ratings, tmp_path):
    ratings.to_csv(tmp_path / "r.csv", index=False)
    ratings.to_parquet(tmp_path / "r.parquet")
    cube("train", tmp_path / "r.csv", "-o", tmp_path / "model", "--rank", 8, "--iters", 4)
    matrix = sparse.coo_array((ratings.rating, (ratings.user, ratings.item)))
    data = {
        "pandas": ratings.assign(note=[{"a": k} for k in range(len(ratings))])[["note", "rating", "item", "user"]],
        "polars": pl.from_pandas(ratings),
        "lazy": pl.from_pandas(ratings).lazy(),
        "arrow": pa.table(ratings),
        "unnamed": pd.DataFrame(ratings.to_numpy()),
        "series": ratings.set_index(["user", "item"]).rating,
        "pivot": ratings.pivot(index="user", columns="item", values="rating"),
        "csr": sparse.csr_matrix(matrix),
        "coo": matrix,
        "parquet": tmp_path / "r.parquet",
    }[form]
    want = Recommender.load(tmp_path / "model")
    np.testing.assert_array_equal(small().fit(data).user_factors, want.user_factors)


def test_answers_are_the_commands(ratings, tmp_path):
    model, path = small(implicit=True).fit(ratings), tmp_path / "model"
    model.save(path)
    (tmp_path / "some").write_text("1\n2\n3\n4\n")
    history = pd.DataFrame({"user": [999, 999], "item": [1, 7], "rating": [5, 2]})
    history.to_csv(tmp_path / "history.csv", index=False)
    assert_same(model.recommend(), printed("recommend", path))
    assert_same(model.recommend(range(120)), printed("recommend", path))
    assert_same(model.recommend([5], 3, keep_seen=True), printed("recommend", path, "--user=5", "--top=3", "--keep-seen"))
    assert_same(model.recommend(5, allow=[1, 2, 3, 4]), printed("recommend", path, "--user=5", "--allow", tmp_path / "some"))
    assert_same(model.recommend(deny={1, 2, 3, 4}), printed("recommend", path, "--deny", tmp_path / "some"))
    assert_same(model.recommend(history=history), printed("recommend", path, "--history", tmp_path / "history.csv"))
    assert_same(model.recommend_users(7), printed("recommend", path, "--item=7"))
    assert_same(model.similar_items(), printed("similar", path))
    assert_same(model.similar_users(3), printed("similar", path, "--user=3"))
    assert_same(model.explain(3, 7), printed("explain", path, "--user=3", "--item=7"))
    assert model.recommend(allow=[]).empty and model.recommend(1, allow=[]).empty and model.recommend([]).empty


def test_predictions_follow_from_the_arrays(ratings):
    model, pairs = small().fit(ratings), ratings.iloc[::-7]
    u, i = model.user_ids.get_indexer(pairs.user), model.item_ids.get_indexer(pairs.item)
    products = (model.user_factors[u].astype(float) * model.item_factors[i]).sum(axis=1)
    want = np.clip(model.mean_ + model.user_biases[u] + model.item_biases[i] + products, 1, 5)
    got = model.predict(pairs)
    assert got.index.equals(pairs.index)
    np.testing.assert_allclose(got.prediction, want, rtol=1e-5)
    with pytest.warns(UserWarning, match="were in training"):
        assert model.evaluate(pairs).rmse["model"] == pytest.approx(np.sqrt(np.mean((want - pairs.rating) ** 2)), rel=1e-5)
    why = model.explain(pairs.user.iloc[0], pairs.item.iloc[0])
    assert why.share.sum() + why.attrs["baseline"] == pytest.approx(want[0], rel=1e-4)


ID_TYPES = {
    "int32": lambda ids: ids.astype("int32"),
    "nullable": lambda ids: ids.astype("Int16") - 20,
    "unsigned": lambda ids: ids.astype("uint64") + np.uint64(2**63),
    "float": lambda ids: ids.astype(float),
    "digits": lambda ids: ids.astype(str),
    "zeros": lambda ids: ids.map("{:03}".format).astype(object),
    "odd": lambda ids: ids.map(
        lambda k: dict(enumerate(["NaN", " a", "a ", 'q"t', "a,b\tc\nd", "é", "#", "--x"])).get(k, str(k))
    ),
    "category": lambda ids: ids.map("k{}".format).astype("category"),
    "uuid": lambda ids: ids.map(lambda k: uuid.UUID(int=k)),
}


@pytest.mark.parametrize("kind", ID_TYPES)
def test_ids_come_back_as_they_came_in(kind, ratings, tmp_path):
    data = ratings.assign(user=ID_TYPES[kind](ratings.user), item=ID_TYPES[kind](ratings.item))
    fitted = small(implicit=True).fit(data)
    fitted.save(tmp_path / "model")
    for model in (fitted, Recommender.load(tmp_path / "model"), pickle.loads(pickle.dumps(fitted)).update(data[:5])):
        everyone = model.recommend(top=2)
        assert set(everyone.user) == set(data.user) and set(model.item_ids) == set(data.item)
        listed = model.recommend(data.user.unique(), deny=data.item.unique()[10:], keep_seen=True)
        assert set(listed.item) == set(data.item.unique()[:10])
        assert set(model.recommend(allow=data.item.unique(), top=60, keep_seen=True).item) == set(data.item)
        for table in (everyone, listed, model.predict(data)):
            assert (table.user.dtype, table.item.dtype) == (data.user.dtype, data.item.dtype)
        assert model.similar_items(data.item[0]).other.dtype == data.item.dtype


def test_pythons_strings_are_written_a_group_at_a_time(ratings, monkeypatch):
    want = small().fit(ratings)
    monkeypatch.setattr("cube3d._tables.GROUP_ROWS", 700)
    mixed = ratings.user.astype(str).astype(object)
    mixed[1500] = int(mixed[1500])
    np.testing.assert_array_equal(small().fit(ratings.assign(user=mixed)).user_factors, want.user_factors)


def test_a_parquet_file_keeps_text_and_a_text_file_gets_numbers(ratings, tmp_path):
    ratings.astype({"user": str}).to_parquet(tmp_path / "r.parquet")
    ratings.to_csv(tmp_path / "r.csv", index=False)
    assert small().fit(tmp_path / "r.parquet").recommend(1).user[0] == "1"
    assert small().fit(tmp_path / "r.csv").recommend("1").user[0] == 1


def test_an_update_adds_forgets_and_widens(ratings):
    model = small(implicit=True).fit(ratings.astype({"user": "int8"}))
    model.update(pd.DataFrame({"user": [2**40], "item": [3], "rating": [1]}), forget=[7, 8])
    assert set(model.user_ids) == set(range(120)) - {7, 8} | {2**40}
    before = model.user_factors.copy()
    with pytest.raises(ValueError, match="`data`"):
        model.update(pd.DataFrame({"user": [1], "item": [None], "rating": [1]}))
    np.testing.assert_array_equal(model.user_factors, before)
    with pytest.warns(UserWarning, match="popular"):
        assert model.recommend("stranger").user[0] == "stranger"


def test_rows_that_are_left_out_leave_the_others_their_index(ratings):
    model = small().fit(ratings.assign(user=ratings.user.where(ratings.index != 3)), skip_bad_rows=True)
    pairs = pd.DataFrame({"user": [1, 999, None, 2], "item": 1}, index=[7, 8, 9, 10])
    assert model.predict(pairs, skip_bad_rows=True).index.tolist() == [7, 8, 10]
    assert model.predict(pairs, skip_bad_rows=True, unknown="drop").index.tolist() == [7, 10]


def test_a_model_is_saved_with_the_parameters_that_trained_it(ratings, tmp_path):
    model = pickle.loads(pickle.dumps(small().fit(ratings).set_params(rank=50)))
    with pytest.warns(UserWarning, match="all are now str"):
        model.update(ratings[:1].assign(user="ann")).save(tmp_path / "model")
    assert repr(Recommender.load(tmp_path / "model")) == repr(small())


def test_features_and_weights(ratings):
    films = pd.DataFrame({"genre": ["war", "love"] * 31, "item": range(62)})
    timed = ratings.assign(at=pd.Timestamp("2024-01-01") + pd.to_timedelta(ratings.index, "h"), trust=2.0)
    model = small(half_life=pd.Timedelta(days=90), weight="trust").fit(timed, item_features=films)
    assert len(model.item_ids) == 62 and np.any(model.item_factors[-1])
    assert not np.allclose(model.user_factors, small().fit(timed).user_factors)
    assert len(model.update(timed[-3:].assign(user=500)).user_ids) == 121


def test_scikit_learn_can_clone_and_search(ratings):
    model = small(regularization=np.float64(2))
    assert clone(model).get_params() == model.get_params()
    assert repr(small()) == "Recommender(rank=8, iterations=4)"
    search = GridSearchCV(small(iterations=10), {"regularization": [1000, 2]}, cv=2, error_score="raise").fit(ratings)
    assert search.best_params_ == {"regularization": 2}


@pytest.mark.parametrize("flags", ["--implicit", "--liked-from 4 --algo blend", "--algo sgd --no-bias", "--algo bayes", "--raw"])
def test_a_loaded_models_parameters_train_it_again(flags, ratings, tmp_path):
    ratings.to_csv(tmp_path / "r.csv", index=False)
    cube("train", tmp_path / "r.csv", "-o", tmp_path / "model", "--rank=8", "--seed=3", *flags.split())
    model = Recommender.load(tmp_path / "model")
    np.testing.assert_array_equal(clone(model).fit(ratings).item_factors, model.item_factors)


def test_released_models_load():
    fixtures = PROJECT / "internal/store/formats/testdata"
    want = pd.read_csv(fixtures / "v1/ratings.answers", sep="\t", dtype={"user": str})
    assert_same(
        Recommender.load(fixtures / "v1/ratings.model").recommend("ann", 3), want[want.user == "ann"].reset_index(drop=True)
    )
    saved = Recommender.load(fixtures / "v2/python.model")
    assert (saved.rank, saved.columns_, list(saved.user_ids), saved.item_ids.dtype) == (2, ["who", "what"], ["1", "2"], "int16")


def test_workers_and_a_small_budget_give_nearly_the_same(ratings):
    alone, shared = small(solver="cholesky").fit(ratings), small(solver="cholesky", workers=2, memory="64MiB").fit(ratings)
    np.testing.assert_allclose(shared.user_factors, alone.user_factors, atol=1e-3)
    assert_same(shared.recommend(), shared.recommend(shared.user_ids))
    assert len(shared.update(ratings[:3]).predict(ratings)) == len(ratings)


def test_threads_get_their_own_answers(ratings):
    model = small(implicit=True).fit(ratings)
    with ThreadPoolExecutor(4) as pool:
        assert_same(pd.concat(pool.map(model.recommend, range(120)), ignore_index=True), model.recommend())


def test_a_search_returns_its_winner_and_keeps_what_is_given(ratings):
    model = tune(ratings, implicit=True, rank=8, time=2, memory="256MiB", workers=2)
    assert len(model.trials_) > 1 and set(model.trials_["rank"]) == {8}
    assert model.settings_["algorithm"] == model.algorithm and model.settings_["implicit"]


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda r: small(regularization=-1).fit(r), ValueError, "`regularization` cannot be -1"),
        (lambda r: small(algorithm="bayes", regularization=1).fit(r), ValueError, "leave out `regularization`"),
        (lambda r: small(rank="many").fit(r), ValueError, "`rank`"),
        (lambda r: small(implicit="False").fit(r), TypeError, "`implicit` must be True or False"),
        (lambda r: small(random_state=-1).fit(r), ValueError, "`random_state`; give a whole number from 0"),
        (lambda r: small(iterations=0).fit(r), ValueError, "`iterations`"),
        (lambda r: small(memory="1MiB").fit(r), MemoryError, "`memory` 32MiB"),
        (lambda r: small().fit(r[["user", "item"]]), ValueError, "`implicit=True`"),
        (lambda r: small().fit(r.assign(rating=r.rating.where(r.index != 2500))), ValueError, "`data`.*`skip_bad_rows=True`"),
        (lambda r: small().fit(r[:0]), ValueError, "`data`.*no rows"),
        (lambda r: small().fit(r, columns=["user", "film"]), ValueError, "no column 'film'"),
        (lambda r: small().fit(r, colums=[]), TypeError, "`colums`"),
        (lambda r: small().fit([1, 2]), TypeError, "`data` cannot be a list"),
        (lambda r: small().fit("missing.csv"), FileNotFoundError, "missing.csv"),
        (lambda r: small().recommend(1), ValueError, "`fit`"),
        (lambda r: small().fit(r).similar_items("--rank"), KeyError, 'no item "--rank"'),
        (lambda r: small().fit(r).recommend(1, top=0), ValueError, "`top`"),
        (lambda r: small().fit(r).recommend(1.5), TypeError, "`users`"),
        (lambda r: Recommender.load(__file__), ValueError, "test_recommender.py is not a cube3d model"),
    ],
)
def test_errors_name_pythons_arguments(call, kind, message, ratings):
    with pytest.raises(kind, match=message) as raised:
        call(ratings)
    assert " --" not in str(raised.value) and "cube3d-python" not in str(raised.value)
