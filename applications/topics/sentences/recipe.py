"""What a sentence-transformers folder says about how its texts become vectors."""

import json
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from tfjd.applications.topics.sentences.files import Config, Source, damaged, reading, unsupported
from tfjd.applications.topics.sentences.layers import Layer, read_dense, unit_length

# The default model was trained on texts of this many tokens.
MOST_TOKENS = 256
# Tokenizers without a limit save a huge number in its place.
NO_LIMIT = 10**9
# Each mode's flag in older folders, in the order in which those join the modes.
POOLING_FLAGS = {
    "cls": "pooling_mode_cls_token",
    "max": "pooling_mode_max_tokens",
    "mean": "pooling_mode_mean_tokens",
    "mean_sqrt_len_tokens": "pooling_mode_mean_sqrt_len_tokens",
    "weightedmean": "pooling_mode_weightedmean_tokens",
    "lasttoken": "pooling_mode_lasttoken",
}
# Early releases named the Transformer's settings after its architecture.
ARCHITECTURES = ("bert", "roberta", "distilbert", "camembert", "albert", "xlm-roberta", "xlnet")
# These networks keep the first two positions for padding.
FIRST_POSITIONS = dict.fromkeys(("roberta", "xlm-roberta", "camembert", "mpnet"), 2)
# The modules that may follow Pooling. Dropout acts only in training.
LATER_MODULES = ("Dense", "Normalize", "Dropout")


@dataclass(frozen=True)
class Recipe:
    """The defaults serve a model that says nothing: the mean of its first 256 tokens."""

    # Whether there is a modules.json, and where that puts the network and the tokenizer.
    is_listed: bool = False
    folder: str = "."
    prompt: str = ""
    lowers_case: bool = False
    most_tokens: int = MOST_TOKENS
    truncation_side: str = "right"
    # Where these two are None, tokenizer.json decides.
    padding_side: str | None = None
    padding_token: str | None = None
    first_position: int = 0
    pooling: tuple[str, ...] = ("sum",)
    pools_prompt: bool = True
    layers: tuple[Layer, ...] = ()
    n_dimensions: int | None = None


class Module(NamedTuple):
    kind: str
    folder: str


def read_recipe(source: Source) -> Recipe:
    if not (listing := source.find("modules.json")):
        return _unlisted(source)
    model = source.config("config_sentence_transformers.json")
    model.expect("model_type", "SentenceTransformer")
    first, second, *later = _modules(listing)
    transformer = _transformer(source, first.folder)
    tokenizer = _tokenizer(source, first.folder, transformer)
    network = source.config(f"{first.folder}/config.json")
    pooling = source.config(f"{second.folder}/config.json", required=True)
    return Recipe(
        is_listed=True,
        folder=first.folder,
        prompt=_prompt(model),
        lowers_case=transformer.get("do_lower_case", bool, False),
        most_tokens=_most_tokens(tokenizer, network) or MOST_TOKENS,
        truncation_side=_side(tokenizer, "truncation_side") or "right",
        padding_side=_side(tokenizer, "padding_side"),
        padding_token=_padding_token(tokenizer)
        or _padding_token(source.config(f"{first.folder}/special_tokens_map.json")),
        first_position=_first_position(network),
        pooling=_pooling_modes(pooling),
        pools_prompt=pooling.get("include_prompt", bool, True),
        layers=tuple(_layer(source, module) for module in later if module.kind != "Dropout"),
        n_dimensions=model.get("truncate_dim", int),
    )


def _unlisted(source: Source) -> Recipe:
    """Without modules.json, the other files can only lower the number of tokens."""
    network = source.config("config.json")
    tokenizer = _tokenizer(source, ".", source.config("sentence_bert_config.json"))
    limit = _most_tokens(tokenizer, network) or MOST_TOKENS
    return Recipe(most_tokens=min(limit, MOST_TOKENS), first_position=_first_position(network))


def _modules(listing: Path) -> list[Module]:
    with reading(listing):
        modules = [
            Module(_kind(entry["type"]), PurePosixPath(entry["path"]).as_posix())
            for entry in json.loads(listing.read_bytes())
        ]
    kinds = [module.kind for module in modules]
    if unknown := [k for k in kinds if k not in ("Transformer", "Pooling", *LATER_MODULES)]:
        raise unsupported(listing, " and ".join(f"the module {k}" for k in dict.fromkeys(unknown)))
    if kinds[:2] != ["Transformer", "Pooling"] or not set(kinds[2:]) <= set(LATER_MODULES):
        raise unsupported(listing, f"the sequence of modules [{', '.join(kinds)}]")
    return modules


def _kind(name: str) -> str:
    """The library's classes have moved between releases. A model's own keep their full name."""
    return name.split(".")[-1] if name.startswith("sentence_transformers.") else name


def _transformer(source: Source, folder: str) -> Config:
    config = source.config(*(f"{folder}/sentence_{name}_config.json" for name in ARCHITECTURES))
    config.expect("transformer_task", "feature-extraction")
    config.expect("module_output_name", "token_embeddings")
    config.expect("processing_kwargs", {})
    config.expect("tokenizer_name_or_path")
    if "message" in config.get("modality_config", dict, {}):
        raise unsupported(config.path, "a chat template")
    return config


def _tokenizer(source: Source, folder: str, transformer: Config) -> Config:
    """Return the tokenizer's settings, with those that the Transformer module puts over them."""
    own = source.config(f"{folder}/tokenizer_config.json")
    length = transformer.get("max_seq_length", int)
    return Config(
        own.path,
        own.settings
        | ({"model_max_length": length} if length else {})
        | transformer.get("tokenizer_args", dict, {})
        | transformer.get("processor_kwargs", dict, {}),
    )


def _most_tokens(tokenizer: Config, network: Config) -> int | None:
    positions = network.get("max_position_embeddings", int) or network.get("n_positions", int, 0)
    limits = (
        tokenizer.get("model_max_length", int | float, 0),
        positions - _first_position(network),
    )
    return min((int(limit) for limit in limits if 0 < limit < NO_LIMIT), default=None)


def _first_position(network: Config) -> int:
    return FIRST_POSITIONS.get(network.get("model_type", str), 0)


def _side(tokenizer: Config, key: str) -> str | None:
    tokenizer.expect(key, "left", "right")
    return tokenizer.get(key, str)


def _padding_token(tokenizer: Config) -> str | None:
    token = tokenizer.get("pad_token", str | dict)
    return Config(tokenizer.path, token).get("content", str) if isinstance(token, dict) else token


def _prompt(model: Config) -> str:
    if not (name := model.get("default_prompt_name", str)):
        return ""
    prompts = Config(model.path, model.get("prompts", dict, {}))
    # The library gives every model these two, empty unless the folder has them.
    if name not in (*prompts.settings, "query", "document"):
        raise damaged(model.path, f"the default prompt {name!r} is not among its prompts")
    return prompts.get(name, str, "")


def _pooling_modes(config: Config) -> tuple[str, ...]:
    flagged = [mode for mode, flag in POOLING_FLAGS.items() if config.get(flag, int)]
    named = config.get("pooling_mode", str | list) or flagged or "mean"
    modes = (named,) if isinstance(named, str) else tuple(map(str, named))
    if unknown := [mode for mode in modes if mode not in POOLING_FLAGS]:
        raise unsupported(config.path, f"pooling by {', '.join(unknown)}")
    return modes


def _layer(source: Source, module: Module) -> Layer:
    config = source.config(f"{module.folder}/config.json", required=module.kind == "Dense")
    config.expect("module_input_name", "sentence_embedding")
    config.expect("module_output_name", "sentence_embedding")
    return read_dense(source, module.folder, config) if module.kind == "Dense" else unit_length
