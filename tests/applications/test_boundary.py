"""Every estimator honours an argument or refuses it. A model in `ESTIMATORS` is under all this."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

from tests.samples import themed_texts
from tests.saved_models import ESTIMATORS, targets, votes
from tfjd import applications as models
from tfjd.applications import load_model, loading

estimators = pytest.mark.parametrize("kind", ESTIMATORS)


def test_every_estimator_is_under_the_contract():
    public = {name for name in models.__all__ if hasattr(getattr(models, name), "fit")}
    assert public == set(ESTIMATORS) == set(loading.ESTIMATORS)


@estimators
def test_a_parameter_of_the_wrong_type_is_refused_by_name(kind):
    make, data, _ = ESTIMATORS[kind]
    data = data()
    for name in make().get_params():
        for wrong in ("nope", [0.5, None], -2.5):
            with pytest.raises((TypeError, ValueError), match=name):
                make().set_params(**{name: wrong}).fit(data, *targets(kind))


@estimators
def test_a_failed_fit_leaves_the_old_model_whole_or_none(kind, monkeypatch):
    make, data, predict = ESTIMATORS[kind]
    fitted, data = make().fit(data(), *targets(kind)), data()
    before = dict(vars(fitted))

    def interrupt(model, name, value):
        object.__setattr__(model, name, value)
        if name == last:
            raise KeyboardInterrupt

    last = list(before)[-1]
    with monkeypatch.context() as patch:
        patch.setattr(type(fitted), "__setattr__", interrupt)
        for model in (fitted, fresh := make()):
            with pytest.raises(KeyboardInterrupt):
                model.fit(data, *targets(kind))
    assert vars(fitted).keys() == before.keys()
    assert all(vars(fitted)[name] is value for name, value in before.items())
    with pytest.raises(NotFittedError):
        predict(fresh)


@estimators
@pytest.mark.parametrize(
    "seed", [np.int64, np.random.default_rng, np.random.RandomState], ids=lambda s: s.__name__
)
def test_a_loaded_model_refits_as_the_saved_one_does(kind, seed, tmp_path):
    make, data, predict = ESTIMATORS[kind]
    model = make().set_params(random_state=seed(3)).fit(data(), *targets(kind))
    model.save(tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    assert loaded.random_state is not None
    assert loaded.get_params() | {"random_state": 0} == model.get_params() | {"random_state": 0}
    assert_array_equal(
        predict(loaded.fit(data(), *targets(kind))), predict(model.fit(data(), *targets(kind)))
    )


@pytest.mark.parametrize("form", [lambda r: r, iter, set, np.array, pd.Series, dict.fromkeys])
def test_a_parameter_may_be_any_collection_and_is_saved(form, tmp_path):
    _, data, predict = ESTIMATORS["SOBI"]
    models.SOBI(lags=form(range(1, 5))).fit(data()).save(tmp_path / "model")
    refitted = load_model(tmp_path / "model").fit(data())
    assert_array_equal(predict(refitted), predict(models.SOBI(lags=4).fit(data())))


def test_a_function_cannot_be_saved_and_the_error_names_it(tmp_path):
    model = models.CommunityModel(weight=lambda u, v, edge: 1).fit(nx.karate_club_graph())
    with pytest.raises(TypeError, match=r"weight is a function.*set_params"):
        model.save(tmp_path / "model")


def as_frame(kind):
    """Return an estimator's data with one column a feature, if they can take that form."""
    data = ESTIMATORS[kind][1]()
    if kind == "TopicModel":
        data = models.TopicModel(3).fit(data).count_words(data).toarray()
    elif kind == "MultiViewMixture":
        data = np.column_stack(data)
    return pd.DataFrame(data) if isinstance(data, np.ndarray) and data.ndim == 2 else None


@pytest.mark.parametrize("label", [str, lambda n: 7 - n, lambda n: pd.Period(str(2000 + n), "Y")])
def test_a_frame_is_read_by_its_labels(label, tmp_path):
    frames = {kind: frame for kind in ESTIMATORS if (frame := as_frame(kind)) is not None}
    assert len(frames) >= 5
    for kind, frame in frames.items():
        frame = frame.rename(columns=label)
        ESTIMATORS[kind][0]().fit(frame).save(tmp_path / "model")
        model = load_model(tmp_path / "model")
        method = getattr(model, "predict_proba", None) or model.transform
        assert_allclose(method(frame.iloc[:, ::-1]), method(frame))
        with pytest.raises(ValueError, match="other"):
            method(frame.add_prefix("other "))


@estimators
def test_an_iterator_is_read_once_or_refused(kind):
    make, data, _ = ESTIMATORS[kind]
    name = "fit_transform" if hasattr(make(), "fit_transform") else "fit_predict"
    if isinstance(data(), list | np.ndarray) and hasattr(make(), name):
        fits = (getattr(make(), name)(form(data()), *targets(kind)) for form in (iter, list))
        assert_allclose(*fits)
    elif isinstance(data(), np.ndarray):
        assert make().fit(iter(data())).score(data()) == make().fit(data()).score(data())
    else:
        with pytest.raises((TypeError, ValueError), match="must"):
            make().fit(iter(data()))


def test_views_are_aligned_by_their_rows_and_columns():
    views = ESTIMATORS["MultiViewMixture"][1]()
    names = [f"person {n}" for n in range(300)]
    labelled = [
        pd.DataFrame(views[0], names, list("abc")),
        *(pd.Series(v, names) for v in views[1:]),
    ]
    model = models.MultiViewMixture(2).fit(labelled)
    shuffled = [labelled[0][list("cab")], labelled[1][::-1], labelled[2]]
    assert_allclose(model.predict_proba(shuffled), model.predict_proba(views))


def test_known_labels_must_name_tasks():
    known = pd.DataFrame({"label": [1, 1], "task": [0, 1]})
    assert models.DawidSkene().fit(votes(), known).probas_.loc[[0, 1], 1].tolist() == [1, 1]
    with pytest.raises(ValueError, match="none is among"):
        models.DawidSkene().fit(votes(), {"0": 1})


@pytest.mark.filterwarnings("ignore:No word of the model")
def test_documents_may_come_in_any_form():
    texts = themed_texts()
    model = models.TopicModel(3).fit(texts)
    expected, tokens = model.transform(texts), [t.strip(".").split() for t in texts]
    for form in (tokens, dict(enumerate(texts)), pd.DataFrame({"text": texts}), pd.Series(tokens)):
        assert_allclose(models.TopicModel(3).fit_transform(form), expected)
    assert_allclose(model.transform([text.upper().split() for text in texts]), expected)
    counts = model.count_words(texts)
    assert_allclose(model.transform(iter([counts[:70], counts[70:]])), expected)
    frame = pd.DataFrame(counts.toarray(), columns=model.vocabulary_).assign(unknown=5)
    assert_allclose(model.transform(frame.iloc[:, ::-1]), expected)
    assert_allclose(model.transform([np.nan, None, []]), model.transform([""] * 3))
    with pytest.raises(ValueError, match="Pass the one"):
        model.fit(pd.DataFrame({"year": 1, "text": texts}))


def test_tokens_are_kept_as_they_are():
    model = models.TopicModel(2).fit([["AI", "p53", "the"], ["New York", "5G"]] * 4)
    assert sorted(model.vocabulary_) == ["5G", "AI", "New York", "p53", "the"]


def test_a_vocabulary_may_be_a_mapping_but_not_a_set():
    model = models.TopicModel(3).fit(themed_texts())
    columns = dict(reversed(list(enumerate(model.vocabulary_))))
    for mapping in (columns, {word: column for column, word in columns.items()}):
        assert model.top_words(vocabulary=mapping) == model.top_words()
    with pytest.raises(TypeError, match="order"):
        model.top_words(vocabulary=set(model.vocabulary_))
