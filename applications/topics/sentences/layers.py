"""From the vectors of a text's tokens to one vector: pooling, dense layers and normalising."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.special import expit, ndtr

from tfjd.applications.topics.sentences.files import Config, Source, damaged, reading, unsupported
from tfjd.arrays import Array

Layer = Callable[[Array], Array]

# By the name of the class in `torch.nn`.
ACTIVATIONS: dict[str, Layer] = {
    "Identity": lambda x: x,
    "Tanh": np.tanh,
    "Sigmoid": expit,
    "ReLU": lambda x: np.maximum(x, 0),
    "GELU": lambda x: x * ndtr(x),
    "SiLU": lambda x: x * expit(x),
}
FLOATS = {"F64": "<f8", "F32": "<f4", "F16": "<f2"}


def _sum(tokens: Array, weights: Array) -> Array:
    return np.einsum("ntd,nt->nd", tokens, weights)


def _mean(tokens: Array, weights: Array, power: float = 1) -> Array:
    return _sum(tokens, weights) / np.maximum(weights.sum(axis=1, keepdims=True), 1) ** power


def _at(tokens: Array, columns: Array) -> Array:
    return tokens[np.arange(len(tokens)), columns]


# Each takes the tokens (text, token, dimension) and their places (text, token). Places count from 1
# in each text, and are 0 for the tokens that are left out.
POOLINGS: dict[str, Callable[[Array, Array], Array]] = {
    "cls": lambda tokens, places: _at(tokens, (places > 0).argmax(axis=1)),
    "max": lambda tokens, places: np.where(places[..., None] > 0, tokens, -np.inf).max(axis=1),
    "mean": lambda tokens, places: _mean(tokens, np.sign(places)),
    "mean_sqrt_len_tokens": lambda tokens, places: _mean(tokens, np.sign(places), power=0.5),
    "weightedmean": _mean,
    "lasttoken": lambda tokens, places: _at(tokens, places.argmax(axis=1)),
    # No folder names this one. It has the mean's direction, without the rounding of a division.
    "sum": lambda tokens, places: _sum(tokens, np.sign(places)),
}


def pool(tokens: Array, mask: Array, modes: tuple[str, ...], n_skipped: int) -> Array:
    """Join the poolings of each text's tokens after the first `n_skipped`. No tokens give zeros."""
    places = mask.cumsum(axis=1) * mask
    places[places <= n_skipped] = 0
    joined = np.hstack([POOLINGS[mode](tokens, places) for mode in modes])
    return np.where(places.any(axis=1, keepdims=True), joined, 0)


def unit_length(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1)


@dataclass(frozen=True)
class Dense:
    """x ↦ activation(weight x + bias) + shortcut x."""

    path: Path
    weight: Array
    bias: Array
    activation: Layer
    shortcut: Array | None

    def __call__(self, vectors: Array) -> Array:
        if (given := vectors.shape[1]) != (taken := self.weight.shape[1]):
            raise damaged(self.path, f"it takes {taken} dimensions, and is given {given}")
        result = self.activation(vectors @ self.weight.T + self.bias)
        return result if self.shortcut is None else result + vectors @ self.shortcut.T


def read_dense(source: Source, folder: str, config: Config) -> Dense:
    activation = config.get("activation_function", str, "torch.nn.Tanh")
    if not activation.startswith("torch.") or activation.split(".")[-1] not in ACTIVATIONS:
        raise unsupported(config.path, f"the activation {activation}")
    if not (path := source.find(f"{folder}/model.safetensors")):
        raise ValueError(
            f"{source.name} lacks {folder}/model.safetensors, and pytorch_model.bin cannot be read "
            "in its place. Save the model again with sentence-transformers, or pass --embeddings."
        )
    has_bias, has_shortcut = config.get("bias", bool, True), config.get("use_residual", bool)
    with reading(path):
        tensors = _read_safetensors(path)
        weight = tensors["linear.weight"]
        n_out, n_in = weight.shape
        bias = tensors["linear.bias"].reshape(n_out) if has_bias else np.zeros(n_out)
        shortcut = None
        if has_shortcut:
            shortcut = np.eye(n_in) if n_in == n_out else tensors["residual.weight"]
    return Dense(path, weight, bias, ACTIVATIONS[activation.split(".")[-1]], shortcut)


def _read_safetensors(path: Path) -> dict[str, Array]:
    """The file has eight bytes for the length of a JSON header, the header, and the numbers."""
    content = path.read_bytes()
    start = 8 + int.from_bytes(content[:8], "little")
    header, numbers = json.loads(content[8:start]), content[start:]
    return {
        name: _floats(numbers[slice(*at["data_offsets"])], at["dtype"]).reshape(at["shape"])
        for name, at in header.items()
        if name != "__metadata__"
    }


def _floats(content: bytes, kind: str) -> Array:
    if kind == "BF16":  # The upper half of a float32.
        return (np.frombuffer(content, "<u2").astype(np.uint32) << 16).view(np.float32)
    return np.frombuffer(content, FLOATS[kind]).astype(np.float32)
