"""Document vectors from a pretrained sentence model in ONNX form. Only `--embed` imports this."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tfjd.arrays import Array

# Where a bare name is looked for on the hub. The second has ONNX forms of the first's models.
PUBLISHERS = ("sentence-transformers", "Xenova")
NETWORKS = ("onnx/model.onnx", "model.onnx")
# The default model was trained on texts of this many tokens, and a batch holds about this many.
MOST_TOKENS, BATCH_TOKENS = 256, 2048
# No tokenizer makes tokens this long on average, so the rest of a text need not be read.
LONGEST_TOKEN = 16


def embed(
    texts: Sequence[str],
    model: str,
    report: Callable[[int], object] = lambda done: None,
    download: bool = True,
) -> Array:
    """Return each text's mean token vector at unit length. `model` is a folder or a hub's name."""
    try:
        import onnxruntime
        import tokenizers
    except ImportError:
        raise ValueError("--embed needs onnxruntime: install tfjd[embed].") from None
    network, rules = _files(model, download)
    tokenizer: Any = tokenizers.Tokenizer.from_file(str(rules))
    if hasattr(tokenizer, "compile"):  # From version 1.0, which some packages do not yet allow.
        tokenizer.truncation = tokenizers.Truncation(MOST_TOKENS)
        tokenizer.padding = tokenizers.Padding()
        tokenizer = tokenizer.compile()
    else:
        tokenizer.enable_truncation(MOST_TOKENS)
        tokenizer.enable_padding()
    session = onnxruntime.InferenceSession(network, providers=["CPUExecutionProvider"])
    names = [given.name for given in session.get_inputs()]
    # Texts of like length go together, so that little of a batch is padding.
    order, vectors, done = np.argsort([-len(text) for text in texts], kind="stable"), [], 0
    while done < len(texts):
        size = BATCH_TOKENS // min(len(texts[order[done]]) // 4 + 4, MOST_TOKENS)
        batch = [texts[row][: LONGEST_TOKEN * MOST_TOKENS] for row in order[done : done + size]]
        coded = tokenizer.encode_batch(batch)
        mask = np.array([code.attention_mask for code in coded], np.int64)
        known = {"input_ids": np.array([code.ids for code in coded], np.int64)}
        known |= {"attention_mask": mask, "token_type_ids": 0 * mask}
        tokens = session.run(None, {name: known[name] for name in names})[0]
        vectors.append(tokens if tokens.ndim == 2 else np.einsum("ntd,nt->nd", tokens, mask))
        report(done := done + len(batch))
    stacked = np.vstack(vectors)[np.argsort(order)].astype(np.float32)
    return stacked / np.linalg.norm(stacked, axis=1, keepdims=True)


def _files(model: str, download: bool) -> tuple[Path, Path]:
    """Return the network and its tokenizer, downloading them unless `model` is a folder."""
    if (folder := Path(model)).is_dir():
        found = [folder / name for name in NETWORKS if (folder / name).is_file()]
        if not found or not (folder / "tokenizer.json").is_file():
            raise ValueError(f"{folder} must hold tokenizer.json, and {' or '.join(NETWORKS)}.")
        return found[0], folder / "tokenizer.json"
    from huggingface_hub import hf_hub_download

    failure = None
    for name in [model] if "/" in model else [f"{owner}/{model}" for owner in PUBLISHERS]:
        try:
            fetch = partial(hf_hub_download, name, local_files_only=not download)
            network, rules = fetch(NETWORKS[0]), fetch("tokenizer.json")
        except Exception as error:  # The client's errors share no class.
            failure = error
        else:
            return Path(network), Path(rules)
    if not download:
        raise ValueError(f"{model} is not on this machine. Pass --embed {model}, or --embeddings.")
    raise ValueError(
        f"{model} is no folder, and its {NETWORKS[0]} could not be downloaded "
        f"({type(failure).__name__}). Check the name and the network, or pass a folder."
    ) from failure
