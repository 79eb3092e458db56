import inspect
import pickle

import implicit.als
import implicit.cpu.als
import numpy as np
import pandas as pd
import pytest
from cube3d.implicit import AlternatingLeastSquares
from implicit.evaluation import ndcg_at_k, train_test_split
from scipy import sparse

pytestmark = pytest.mark.filterwarnings("ignore:OpenBLAS is configured")


@pytest.fixture
def plays(ratings):
    """Has dislikes, and a last user and item with nothing."""
    values = np.where(ratings.rating == 2, -2, ratings.rating)
    return sparse.csr_matrix((values, (ratings.user, ratings.item)), shape=(121, 61), dtype=np.float32)


@pytest.fixture
def twins(plays, tmp_path):
    """The library's model, and ours with the same factors."""
    theirs = implicit.als.AlternatingLeastSquares(8, 0.5, 2.0, random_state=1)
    theirs.fit(plays, show_progress=False)
    theirs.save(tmp_path / "model.npz")
    return AlternatingLeastSquares.load(tmp_path / "model"), theirs


def test_the_arguments_are_the_librarys():
    def arguments(function):
        given = inspect.signature(function).parameters.values()
        return [(p.name, p.default) for p in given if p.kind != p.KEYWORD_ONLY]

    assert arguments(AlternatingLeastSquares) == arguments(implicit.als.AlternatingLeastSquares)
    for name in ("fit", "recommend", "similar_items", "similar_users", "save"):
        assert arguments(getattr(AlternatingLeastSquares, name)) == arguments(
            getattr(implicit.cpu.als.AlternatingLeastSquares, name)
        )


@pytest.mark.parametrize("use_cg", [True, False])
def test_training_ends_where_the_librarys_does(use_cg, plays):
    losses = {}
    for kind in (AlternatingLeastSquares, implicit.als.AlternatingLeastSquares):
        model = kind(4, 2.0, 0.7, use_cg=use_cg, iterations=150, calculate_training_loss=True, random_state=0)
        model.fit(plays, False, lambda iteration, _, loss, kind=kind: losses.update({kind: (iteration, loss)}))
        losses[kind] += (model.user_factors @ model.item_factors.T,)
    ours, theirs = losses.values()
    assert ours[:2] == pytest.approx(theirs[:2], rel=1e-3)
    np.testing.assert_allclose(ours[2], theirs[2], atol=0.02)


@pytest.mark.parametrize(
    "options",
    [{}, {"filter_already_liked_items": False}, {"filter_items": [1, 2, 3]}, {"items": range(40)}, {"recalculate_user": True}],
)
def test_lists_are_the_librarys(options, twins, plays):
    for users, rows in ((5, plays[9]), (np.arange(100), plays[10:110])):
        ours, theirs = (model.recommend(users, rows, 5, **options) for model in twins)
        assert ours[0].dtype == np.int32 and ours[1].dtype == np.float32
        np.testing.assert_array_equal(ours[0], theirs[0])
        np.testing.assert_allclose(ours[1], theirs[1], atol=1e-4)


@pytest.mark.parametrize("side", ["items", "users"])
@pytest.mark.parametrize("limit", [{}, {"filter_{}": [3, 4]}, {"{}": [3, 9, 10, 11, 12, 13]}])
def test_similar_ones_are_the_librarys(side, limit, twins):
    options = {name.format(side): ids for name, ids in limit.items()}
    for asked in (3, np.arange(20)):
        ours, theirs = (getattr(model, f"similar_{side}")(asked, 4, **options) for model in twins)
        np.testing.assert_array_equal(ours[0], theirs[0])
        np.testing.assert_allclose(ours[1], theirs[1], atol=1e-5)


def test_the_librarys_evaluation_finds_us_as_good_on_real_data(movielens):
    table = pd.read_csv(movielens / "ratings.csv")
    matrix = sparse.csr_matrix((table.rating, (table.userId, pd.factorize(table.movieId)[0])))
    train, test = train_test_split(matrix, random_state=0)
    scores = []
    for kind in (AlternatingLeastSquares, implicit.als.AlternatingLeastSquares):
        model = kind(factors=32, random_state=0)
        model.fit(train, show_progress=False)
        scores.append(ndcg_at_k(model, train, test, show_progress=False))
    assert scores[0] > 0.97 * scores[1]


def test_models_move_both_ways(twins, plays, tmp_path):
    ours, theirs = twins
    ours.recommend(0, plays[0])
    pickle.loads(pickle.dumps(ours)).save(tmp_path / "ours")
    back = implicit.cpu.als.AlternatingLeastSquares.load(str(tmp_path / "ours"))
    np.testing.assert_array_equal(
        back.recommend(0, plays[0], recalculate_user=True), theirs.recommend(0, plays[0], recalculate_user=True)
    )
    ours.item_factors = -theirs.item_factors
    assert ours.recommend(0, None, 1, False)[0] == np.argmin(theirs.item_factors @ theirs.user_factors[0])


def test_a_second_fit_goes_on_from_the_factors(twins, plays):
    ours, theirs = twins
    ours.iterations = 1
    fresh = AlternatingLeastSquares(8, 0.5, 2.0, iterations=1, random_state=0)
    distances = []
    for model in (ours, fresh):
        model.fit(plays, show_progress=False)
        distances.append(np.abs(model.user_factors @ model.item_factors.T - theirs.user_factors @ theirs.item_factors.T).mean())
    assert distances[0] < 0.1 * distances[1]


def test_an_empty_row_or_column_has_no_factors(plays):
    model = AlternatingLeastSquares(8, iterations=1)
    model.fit(plays, show_progress=False)
    assert not model.user_factors[-1].any() and not model.item_factors[-1].any()


def test_what_cannot_be_honoured_is_an_error(twins, plays):
    for name, value in {"use_gpu": True, "dtype": np.float64, "use_native": False}.items():
        with pytest.raises(ValueError, match=f"`{name}`"):
            AlternatingLeastSquares(**{name: value})
    with pytest.raises(ValueError, match="`recalculate_item`"):
        twins[0].similar_items(1, recalculate_item=True)
    with pytest.raises(IndexError, match="`userid`"):
        twins[0].recommend(121, plays[0])
    with pytest.raises(ValueError, match="`user_items`"):
        twins[0].recommend(1, plays)
    with pytest.raises(ValueError, match="`factors`"):
        AlternatingLeastSquares(0).fit(plays)
