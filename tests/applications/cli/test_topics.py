"""The options of `tfjd topics`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from tests.applications.cli.test_cli import as_json, tfjd
from tests.samples import THEMES, themed_texts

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
    given, out = ("--embeddings", table.with_name(name)), table.with_name("out")
    found = as_json("topics", table, "-k", 3, *given, "--out", out)
    assert found["read"][1]["counts"]["dimensions"] == 5
    applied = np.array(as_json("apply", out, table, *given)["rows"])[:, 1:].astype(float)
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
