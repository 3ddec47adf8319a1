"""The options of `tfjd topics`, and `tfjd edit`."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.applications.cli.test_cli import as_json, tfjd
from tests.samples import THEMES, books, themed_texts
from tfjd.applications import load_model
from tfjd.datasets.topic_edits import read_edits

TEXTS = themed_texts()


@pytest.fixture
def table(tmp_path):
    days = pd.date_range("2024-01-01", periods=150).strftime("%d.%m.%Y")
    frame = pd.DataFrame({"day": days, "desk": ["arts", "sea", "food"] * 50, "text": TEXTS})
    frame.to_csv(tmp_path / "texts.csv", index=False)
    return tmp_path / "texts.csv"


def test_prevalence_by_a_group_and_by_a_date(table):
    found = as_json("topics", table, "-k", 3, "--by", "desk", "--seed-words", "river,lake")
    leading = max((row for row in found["prevalence"] if row["topic"] == 0), key=lambda r: r["low"])
    assert (leading["group"], leading["n_documents"]) == ("sea", 50)
    weeks = {row["group"] for row in as_json("topics", table, "--by", "day")["prevalence"]}
    assert len(weeks) == 22
    assert "'day', 'desk'" in tfjd("topics", table, "--by", "year").stderr


@pytest.mark.parametrize("name", ["vectors.npy", "vectors.csv"])
def test_embeddings_from_a_file_are_fitted_and_applied(table, name):
    vectors = np.eye(5)[np.arange(150) % 3] + 0.1 * np.random.default_rng(0).random((150, 5))
    np.save(table.with_name("vectors.npy"), vectors)
    pd.DataFrame(vectors).to_csv(table.with_name("vectors.csv"))
    flags, out = ("--embeddings", table.with_name(name)), table.with_name("out")
    found = as_json("topics", table, "-k", 3, *flags, "--out", out)
    assert found["read"][1]["counts"]["dimensions"] == 5
    applied = np.array(as_json("apply", out, table, *flags)["rows"])[:, 1:].astype(float)
    assert_allclose(applied, pd.read_csv(out / "documents.csv", index_col=0).iloc[:, :4], atol=1e-6)
    assert "words alone" in as_json("apply", out, table)["notes"][0]


@pytest.fixture
def embedder(tmp_path, monkeypatch):
    """A folder with a real tokenizer, and a network that gives each theme's words one direction."""
    import onnxruntime
    from tokenizers import Tokenizer, models, pre_tokenizers

    words = ["?", *" ".join(THEMES).split()]
    tokenizer = Tokenizer(models.WordLevel({word: n for n, word in enumerate(words)}, "?"))
    tokenizer.pre_tokenizer = pre_tokenizers.Whitespace()
    (folder := tmp_path / "embedder").mkdir()
    tokenizer.save(str(folder / "tokenizer.json"))
    (folder / "model.onnx").touch()

    class Session:
        name = "input_ids"

        def __init__(self, *args, **options):
            pass

        def get_inputs(self):
            return [self]

        def run(self, outputs, inputs):
            return [np.eye(4)[(inputs["input_ids"] + 5) // 6]]

    monkeypatch.setattr(onnxruntime, "InferenceSession", Session)
    return folder


def test_a_model_remembers_what_embedded_its_texts(table, embedder):
    found = as_json("topics", table, "--embed", embedder, "--out", out := table.with_name("out"))
    assert {frozenset(t["words"][:6]) for t in found["topics"]} == {
        frozenset(t.split()) for t in THEMES
    }
    applied = as_json("apply", out, table)
    assert applied["notes"] == []
    assert len({row[-1] for row in applied["rows"][::3]}) == 1


@pytest.mark.parametrize("place", [0, 1])
def test_only_the_flag_asks_the_hub_and_a_failure_names_the_model(table, place, monkeypatch):
    asked = []

    def refuse(name, *args, **options):
        asked.append(name)
        raise OSError

    monkeypatch.setattr("huggingface_hub.hf_hub_download", refuse)
    assert (tfjd("topics", table).exit_code, asked) == (0, [])
    arguments = [table]
    arguments.insert(place, "--embed")
    assert "all-MiniLM-L6-v2 is no folder" in tfjd("topics", *arguments, "-k", 3).stderr
    assert asked[0] == "sentence-transformers/all-MiniLM-L6-v2"


def test_workers_read_a_folder_themselves(tmp_path):
    for number, text in enumerate(TEXTS):
        (tmp_path / f"{number}.txt").write_text(text, "utf-8")
    spread, plain = (
        as_json("topics", tmp_path, "-k", 3, *flags) for flags in (["--workers", 1], [])
    )
    assert spread["n_documents"] == 150
    assert sorted(t["words"][:3] for t in spread["topics"]) == sorted(
        t["words"][:3] for t in plain["topics"]
    )


def test_a_table_of_names_and_merges_is_applied_without_a_fit(table, monkeypatch):
    first, second = table.with_name("first"), table.with_name("second")
    before = as_json("topics", table, "-k", 3, "--out", first)["topics"]
    names = pd.read_csv(first / "names.csv").assign(
        name=["Sea, food", "", "=Arts"], merge=[1, None, None]
    )
    names.to_csv(first / "names.csv", index=False)
    monkeypatch.delattr("tfjd.applications.topics.model.fit_topics")
    edit = "edit", first, table, "--names", first / "names.csv", "--by", "desk", "--out", second
    after = as_json(*edit)
    assert [topic["name"] for topic in after["topics"]] == ["Sea, food", "=Arts"]
    assert after["topics"][0]["weight"] == pytest.approx(before[0]["weight"] + before[1]["weight"])
    assert len(after["prevalence"]) == 6
    assert "Topic 0: Sea, food" in (second / "report.html").read_text("utf-8")
    assert Counter(row[-1] for row in as_json("apply", second, table)["rows"]) == {
        "Sea, food": 100,
        "=Arts": 50,
    }
    again = as_json("edit", second, "--names", second / "names.csv")
    assert again["topics"] == after["topics"]


@given(
    st.lists(st.sampled_from(["", "Art", "Café, bar", "2024", "Total"]), min_size=2, max_size=6),
    st.sampled_from(",;\t"),
)
def test_topics_of_one_name_merge_however_the_table_is_written(tmp_path_factory, names, separator):
    path = tmp_path_factory.mktemp("names") / "names.csv"
    pd.DataFrame({"name": names}).to_csv(path, sep=separator, index_label="Topic")
    edits = read_edits(path, ["word"] * len(names), {})
    assert edits.names == {n: name for n, name in enumerate(names) if name}
    assert sum(map(len, edits.merges)) == sum(names.count(name) > 1 for name in names if name)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("topic,name\n7,Sport\n", "line 2 has '7', but needs one topic's number, from 0 to 2"),
        ("topic,name\n1,Sport\n1,Art\n", "topic 1 has more than one row"),
        ("topic,name\n0,????\n1,????\n", "has lost its letters"),
        ("topic,name,words\n0,Sport,goal\n", "not those of this model's topics"),
        ("topic,words\n1,goal\n", "needs the column topic, and name or merge"),
    ],
)
def test_a_wrong_table_of_names_gets_its_cause(table, content, message):
    tfjd("topics", table, "-k", 3, "--out", table.parent)
    table.with_name("wrong.csv").write_text(content)
    assert message in tfjd("edit", table.parent, "--names", table.with_name("wrong.csv")).stderr


def test_a_model_reads_the_column_that_it_was_fitted_to(table):
    frame = pd.read_csv(table)
    frame.assign(title=frame.text.str[:40], text=TEXTS[0] * 3).to_csv(table, index=False)
    as_json("topics", table, "-k", 3, "--column", "title", "--out", out := table.with_name("out"))
    assert len({row[-1] for row in as_json("apply", out, table)["rows"]}) == 3
    table.with_name("lines.txt").write_text("\n".join(TEXTS))
    assert as_json("edit", out, table.with_name("lines.txt"))["n_documents"] == 150


def test_a_saved_model_moves_to_another_level(table):
    found = as_json("topics", table, "--out", out := table.with_name("out"))
    assert found["levels"] == [2, 3]
    assert pd.read_csv(out / "levels.csv").level.tolist() == [2, 2, 3, 3, 3]
    assert len(as_json("edit", out, "--level", 2)["topics"]) == 2
    assert "only of 2, 3" in tfjd("edit", out, "--level", 9).stderr


def test_clusters_widen_the_intervals(table):
    frame = pd.read_csv(table).assign(year=np.arange(150) // 75)
    frame.to_csv(table, index=False)
    alone, together = (
        pd.DataFrame(as_json("topics", table, "-k", 3, "--by", "year", *flags)["prevalence"])
        for flags in ([], ["--clusters", "desk"])
    )
    assert (together.high - together.low > 2 * (alone.high - alone.low)).all()
    assert "needs --by" in tfjd("topics", table, "--clusters", "desk").stderr


def test_a_folder_of_books_is_cut_with_a_note(tmp_path):
    (folder := tmp_path / "books").mkdir()
    for number, text in enumerate(books()[0]):
        (folder / f"{number}.txt").write_text(text, "utf-8")
    found = as_json("topics", folder, "-k", 3, "--out", tmp_path / "out")
    assert found["n_documents"] == 12
    assert "passages" in found["notes"][0]
    whole = as_json("topics", folder, "-k", 3, "--passages", "none")
    assert not any("passages" in note for note in whole["notes"])


def test_an_earlier_release_s_model_embeds_as_it_did(table, monkeypatch):
    calls = []

    def embed(texts, name, report, download, follows_folder):
        calls.append(follows_folder)
        return np.eye(3)[np.arange(len(texts)) % 3]

    monkeypatch.setattr("tfjd.applications.topics.embedding.embed", embed)
    tfjd("topics", table, "-k", 3, "--embed", "some/model", "--out", out := table.with_name("out"))
    tfjd("apply", out, table)
    model = load_model(out / "model.tfjd")
    model.token_rules_ = 2
    model.save(out / "model.tfjd")
    tfjd("apply", out, table)
    assert calls == [True, True, False]


def test_a_cluster_with_no_workers_is_said_to_be_waited_for(table, monkeypatch):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=0, protocol="tcp://", **local) as cluster:
        wait = Client.wait_for_workers

        def add_a_worker(client, count):
            cluster.scale(1)
            wait(client, count)

        monkeypatch.setattr(Client, "wait_for_workers", add_a_worker)
        result = tfjd("topics", table, "-k", 3, "--scheduler", cluster.scheduler_address)
    assert result.exit_code == 0
    assert "has no workers, so this waits" in result.stderr
