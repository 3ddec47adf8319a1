"""Each topic's share in groups of documents, and its interval."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from tests.samples import themed_texts
from tfjd.applications import TopicModel
from tfjd.applications.topics.prevalence import prevalence_table
from tfjd.datasets.planted import planted_authors, planted_documents, planted_topics

TEXTS = themed_texts()
CLASSES = np.arange(150) % 3


@pytest.fixture(scope="module")
def model():
    return TopicModel(3).fit(TEXTS)


def coverage(table, truth):
    return np.mean((table.low < truth[table.topic]) & (truth[table.topic] < table.high))


def test_the_intervals_cover_the_corpus_s_share():
    counts = planted_documents(*planted_topics(300, 4), 6000, 40)
    fit = TopicModel(4).fit(counts)
    table = fit.prevalence(counts, [f"group {n % 200}" for n in range(6000)])
    assert 0.92 < coverage(table, fit.transform(counts).mean(axis=0)) < 0.99


def test_intervals_fail_for_documents_by_few_authors_unless_those_are_given():
    mixtures, authors = planted_authors(100 * 20, 15, np.full(4, 0.25))
    alone, together = (prevalence_table(mixtures, authors % 100, own) for own in (None, authors))
    assert coverage(alone, np.full(4, 0.25)) < 0.75
    assert 0.93 < coverage(together, np.full(4, 0.25)) < 0.995
    assert (together.n_clusters == 20).all()


def test_one_source_says_next_to_nothing(model):
    table = model.prevalence(TEXTS, ["all"] * 150, clusters=["one"] * 150)
    assert (table.high - table.low).min() > 0.9


def test_prevalence_follows_groups_and_gathers_dates(model):
    assert model.prevalence(TEXTS, CLASSES).groupby("group").low.max().min() > 0.85
    days = pd.date_range("2024-01-01", periods=150, freq="3D")
    zones = [
        day.tz_localize(f"+0{1 + n % 2}:00") for n, day in enumerate(days + pd.Timedelta("9h"))
    ]
    for by in (days, days.astype(str), days.strftime("%a, %d %b %Y"), zones):
        months = model.prevalence(TEXTS, by)
        assert (months.group.nunique(), months.n_documents.sum()) == (15, 450)


SPELLINGS = [
    *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y%m%d", "%B %d, %Y", "%b %Y", "%m/%Y", "%Y-%m"),
    *("%a, %d %b %Y %H:%M:%S +0100", "%a %b %d %H:%M:%S +0000 %Y", "%m/%d/%Y %I:%M %p"),
]


@given(
    st.sampled_from(SPELLINGS), st.lists(st.integers(0, 300), min_size=2, unique=True, max_size=20)
)
def test_dates_come_in_time_order_in_every_spelling(spelling, months):
    days = [pd.Timestamp(1990 + n // 12, 1 + n % 12, 13 + n % 15) for n in months]
    table = prevalence_table(np.ones((len(days), 1)), [day.strftime(spelling) for day in days])
    assert table.group.tolist() == [day.strftime(spelling) for day in sorted(days)]


@pytest.mark.parametrize(
    "groups",
    [["Q4 2019", "Q1 2020"], ["March", "April"], ["Monday", "Friday"], ["10-19", "20-29", "5-9"]],
)
def test_named_periods_are_in_their_order_and_other_groups_in_that_of_text(groups):
    assert prevalence_table(np.ones((len(groups), 1)), groups[::-1]).group.tolist() == groups


def test_dates_that_read_two_ways_are_remarked():
    with pytest.warns(UserWarning, match="day first"):
        table = prevalence_table(np.ones((2, 1)), ["01/02/2021", "02/01/2021"])
    assert table.group.tolist() == ["02/01/2021", "01/02/2021"]


@pytest.mark.parametrize("output", ["default", "pandas"])
def test_groups_and_clusters_are_matched_to_the_documents_by_label(output):
    fit = TopicModel(3).set_output(transform=output).fit(TEXTS)
    frame = pd.DataFrame({"text": TEXTS, "group": CLASSES, "author": np.arange(150) // 10})
    some = frame.sample(100, random_state=0)
    expected = fit.prevalence(list(some.text), list(some.group), clusters=list(some.author))
    assert_frame_equal(fit.prevalence(some.text, frame.group, clusters=frame.author), expected)
    with pytest.raises(ValueError, match="labels of by do not match"):
        fit.prevalence(some.text, some.group.rename(lambda n: n + 100))
