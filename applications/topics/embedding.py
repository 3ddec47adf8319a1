"""Document vectors from a pretrained sentence model in ONNX form. Only `--embed` imports this."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from tfjd.applications.topics.sentences.files import one_line, reading, unsupported
from tfjd.applications.topics.sentences.layers import pool, unit_length
from tfjd.applications.topics.sentences.lookup import SentenceModel, look_up
from tfjd.applications.topics.sentences.recipe import Recipe
from tfjd.arrays import Array

# A batch holds about this many tokens.
BATCH_TOKENS = 2048
# No tokenizer makes tokens this long on average, so the rest of a text need not be read.
LONGEST_TOKEN = 16
INPUTS = ("input_ids", "attention_mask", "token_type_ids", "position_ids")
# The level at which onnxruntime does not print the errors that it also raises.
FATAL_ONLY = 4


def embed(
    texts: Sequence[str],
    model: str,
    report: Callable[[int], object] = lambda done: None,
    download: bool = True,
    follows_folder: bool = True,
) -> Array:
    """Return each text's vector at unit length. `model` is a folder or a hub's name.

    The vectors are those that the model's sentence-transformers files describe. Without such files,
    or with `follows_folder=False`, they are the mean of the first 256 tokens. A text without a
    token to pool starts from zeros.
    """
    try:
        import onnxruntime  # noqa: F401
        import tokenizers  # noqa: F401
    except ImportError:
        raise ValueError("--embed needs onnxruntime: install tfjd[embed].") from None
    found = look_up(model, download, follows_folder)
    tokenizer = Tokenizer(found.tokenizer, found.recipe)
    network = Network(found)
    n_skipped = 0 if found.recipe.pools_prompt else tokenizer.prompt_length()
    # Texts of like length go together, so that little of a batch is padding.
    order = np.argsort([-len(text) for text in texts], kind="stable")
    vectors = []
    done = 0
    while done < len(texts):
        size = max(BATCH_TOKENS // tokenizer.rough_length(texts[order[done]]), 1)
        ids, mask = tokenizer.encode([texts[row] for row in order[done : done + size]])
        vectors.append(network.vectors(ids, mask, n_skipped))
        report(done := done + len(ids))
    stacked = np.vstack(vectors)[np.argsort(order), : found.recipe.n_dimensions]
    return unit_length(stacked.astype(np.float32))


class Tokenizer:
    """A model's tokenizer.json, under the prompt, case, length and padding of its recipe."""

    def __init__(self, path: Path, recipe: Recipe) -> None:
        import tokenizers
        from tokenizers import normalizers

        self.path = path
        self.recipe = recipe
        with reading(path):
            rules: Any = tokenizers.Tokenizer.from_file(str(path))
            if recipe.lowers_case:
                others = [] if rules.normalizer is None else [rules.normalizer]
                rules.normalizer = normalizers.Sequence([normalizers.Lowercase(), *others])
            saved = rules.padding if recipe.is_listed else None
            limit: dict[str, Any] = {"direction": recipe.truncation_side}
            if hasattr(rules, "compile"):  # From version 1.0, which some packages do not yet allow.
                saved = saved and {"direction": saved.direction, "pad_id": saved.pad_id}
                rules.truncation = tokenizers.Truncation(recipe.most_tokens, **limit)
                rules.padding = None
                rules = rules.compile()
                added = rules.added_tokens
            else:
                rules.enable_truncation(recipe.most_tokens, **limit)
                rules.no_padding()
                added = rules.get_added_tokens_decoder()
        saved = saved or {"direction": "right", "pad_id": 0}
        named = rules.token_to_id(recipe.padding_token) if recipe.padding_token else None
        self.rules = rules
        self.special_ids = {number for number, token in added.items() if token.special}
        self.padding_id = saved["pad_id"] if named is None else named
        self.pads_left = (recipe.padding_side or saved["direction"]) == "left"

    def rough_length(self, text: str) -> int:
        """Guess the number of tokens, at four characters each."""
        return min((len(self.recipe.prompt) + len(text)) // 4 + 4, self.recipe.most_tokens)

    def prompt_length(self) -> int:
        """Count the tokens before the text itself, which leaves out a closing special token."""
        if not self.recipe.prompt:
            return 0
        ids = self.rules.encode(self.recipe.prompt).ids
        special = {*self.rules.encode("").ids, *self.special_ids}
        return len(ids) - bool(special.intersection(ids[-1:]))

    def encode(self, texts: list[str]) -> tuple[Array, Array]:
        """Return the padded tokens (text, token), and a mask that is 0 for the padding."""
        reach = LONGEST_TOKEN * self.recipe.most_tokens
        kept = slice(reach) if self.recipe.truncation_side == "right" else slice(-reach, None)
        with reading(self.path):
            coded = self.rules.encode_batch([(self.recipe.prompt + text)[kept] for text in texts])
        lengths = np.array([len(code) for code in coded])
        mask = np.arange(max(lengths.max(), 1)) < lengths[:, None]
        mask = mask[:, ::-1] if self.pads_left else mask
        ids = np.full(mask.shape, self.padding_id, np.int64)
        ids[mask] = [token for code in coded for token in code.ids]
        return ids, mask.astype(np.int64)


class Network:
    """A model's ONNX network, and the layers of its recipe that follow."""

    def __init__(self, model: SentenceModel) -> None:
        import onnxruntime

        self.path = model.network
        self.recipe = model.recipe
        options = onnxruntime.SessionOptions()
        options.log_severity_level = FATAL_ONLY
        with reading(model.network, *model.weights):
            self.session = onnxruntime.InferenceSession(
                model.network, options, providers=["CPUExecutionProvider"]
            )
        self.types = {
            given.name: np.int32 if getattr(given, "type", "") == "tensor(int32)" else np.int64
            for given in self.session.get_inputs()
        }
        if unknown := [name for name in self.types if name not in INPUTS]:
            raise unsupported(self.path, f"the input {unknown[0]}")

    def vectors(self, ids: Array, mask: Array, n_skipped: int) -> Array:
        outputs = self._run(ids, mask)
        if self.recipe.is_listed:
            output = next((output for output in outputs if output.ndim == 3), outputs[0])
        else:
            output = outputs[0]
        if output.ndim == 3:
            output = pool(output, mask, self.recipe.pooling, n_skipped)
        elif self.recipe.layers and self.session.get_outputs()[0].name == "sentence_embedding":
            return output  # The whole model was exported, with its layers.
        for layer in self.recipe.layers:
            output = layer(output)
        return output

    def _run(self, ids: Array, mask: Array) -> list[Array]:
        # Positions skip the padding, so that a text's vector does not depend on its batch.
        positions = np.maximum(mask.cumsum(axis=1) - 1, 0) + self.recipe.first_position
        known = dict(zip(INPUTS, (ids, mask, 0 * mask, positions), strict=True))
        given = {name: known[name].astype(kind, order="C") for name, kind in self.types.items()}
        try:
            return self.session.run(None, given)
        except Exception as error:  # The errors of onnxruntime share no class.
            raise ValueError(
                f"{self.path} failed on texts of {ids.shape[1]} tokens ({one_line(error)}). Check "
                "that tokenizer.json is this network's, and that sentence_bert_config.json has a "
                "max_seq_length that it can take."
            ) from error
