"""The vectors of `--embed` against those of sentence-transformers, on public models.

Needs sentence-transformers and onnx. Each network is exported into a temporary copy of its folder.
"""

import tempfile
from pathlib import Path

import numpy as np
import torch
from huggingface_hub import hf_hub_download
from sentence_transformers import SentenceTransformer
from sentence_transformers.sentence_transformer.modules import Dense, Normalize, Pooling

from benchmarks import harness
from benchmarks.harness import print_header, print_row
from tfjd.applications.topics.embedding import embed
from tfjd.applications.topics.sentences.recipe import POOLING_FLAGS

SMALL = "sentence-transformers/all-MiniLM-L6-v2"
MODELS = (
    "sentence-transformers/all-MiniLM-L12-v2",
    "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2",
    "sentence-transformers/all-mpnet-base-v2",
    "intfloat/e5-small-v2",
)
TEXTS = [
    "",
    " A Short Text, with spaces around it.\n",
    "Über den Fluss führt eine schmale Brücke.",
    "Погода сегодня холодная и ветреная.",
    "今日は図書館で本を三冊借りました。",
    " ".join(f"In week {n} the river rose by {n * n % 17} inches." for n in range(90)),
    "".join(f"第{n}天，河水又涨了。" for n in range(90)),
]
TITLES = ("pooling", "most tokens", "largest difference", "least cosine of a mean of 256")


class Tokens(torch.nn.Module):
    """A model's Transformer alone, which is what the hub's ONNX files hold."""

    def __init__(self, model: SentenceTransformer) -> None:
        super().__init__()
        self.network = model[0].auto_model

    def forward(self, ids: torch.Tensor, mask: torch.Tensor) -> torch.Tensor:
        return self.network(input_ids=ids, attention_mask=mask)[0]


def _load(name: str) -> SentenceTransformer:
    return SentenceTransformer(name, device="cpu", model_kwargs={"attn_implementation": "eager"})


def _export(model: SentenceTransformer, folder: str) -> None:
    sample = model.tokenizer(TEXTS[:3], padding=True, return_tensors="pt")
    inputs = ["input_ids", "attention_mask"]
    torch.onnx.export(
        Tokens(model).eval(),
        tuple(sample[name] for name in inputs),
        Path(folder, "model.onnx"),
        input_names=inputs,
        output_names=["tokens"],
        dynamic_axes={name: {0: "text", 1: "token"} for name in [*inputs, "tokens"]},
        dynamo=False,
    )


def _compare(title: str, model: SentenceTransformer, folder: str) -> None:
    """The last column shows what is lost if the folder is not followed."""
    theirs = model.encode(TEXTS, batch_size=2, normalize_embeddings=True)
    plain = embed(TEXTS, folder, follows_folder=False)
    cosine = float((plain * theirs).sum(axis=1).min()) if plain.shape == theirs.shape else "–"
    modes = model[1].pooling_mode
    pooling = modes if isinstance(modes, str) else "all six"
    difference = float(np.abs(embed(TEXTS, folder) - theirs).max())
    print_row(title, pooling, model.max_seq_length, difference, cosine)


def published() -> None:
    """Each folder as its makers wrote it. The default model has its ONNX file from the hub."""
    print_header("model", *TITLES)
    _compare("all-MiniLM-L6-v2", _load(SMALL), "all-MiniLM-L6-v2")
    for name in MODELS:
        model = _load(name)
        snapshot = Path(hf_hub_download(name, "tokenizer.json")).parent
        with tempfile.TemporaryDirectory() as folder:
            for path in snapshot.iterdir():
                if path.name != "model.onnx":
                    Path(folder, path.name).symlink_to(path)
            _export(model, folder)
            _compare(name.split("/")[1], model, folder)


def modules() -> None:
    """Other modules on the default model's network, in folders that the library saves."""
    print_header("all-MiniLM-L6-v2 with", *TITLES)
    torch.manual_seed(0)
    transformer = _load(SMALL)[0]
    width = transformer.get_embedding_dimension()
    prompt = {"prompts": {"topic": "Name the topic: "}, "default_prompt_name": "topic"}
    dense = [
        Dense(width, 64),
        Normalize(),
        Dense(64, 32, False, torch.nn.GELU(), use_residual=True),
    ]
    variants = {
        "the first token": ([Pooling(width, "cls")], {}),
        "the last token and a prompt": ([Pooling(width, "lasttoken")], prompt),
        "a prompt that is not pooled": ([Pooling(width, tuple(POOLING_FLAGS), False)], prompt),
        "two dense layers, cut to 16": ([Pooling(width), *dense], {"truncate_dim": 16}),
    }
    for title, (later, options) in variants.items():
        model = SentenceTransformer(modules=[transformer, *later], device="cpu", **options)
        with tempfile.TemporaryDirectory() as folder:
            model.save(folder, create_model_card=False)
            _export(model, folder)
            _compare(title, model, folder)


if __name__ == "__main__":
    harness.main(__doc__, ["sentence-transformers", "onnxruntime"], published, modules)
