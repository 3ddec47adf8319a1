"""From a folder or a name on the hub to a sentence model's network, tokenizer and recipe."""

from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from tfjd.applications.topics.sentences.files import Source, Unreachable, weight_files
from tfjd.applications.topics.sentences.recipe import Recipe, read_recipe

# Where a bare name is looked for on the hub. The second has ONNX forms of the first's models.
PUBLISHERS = ("sentence-transformers", "Xenova")
NETWORKS = ("onnx/model.onnx", "model.onnx")
# The default model's folder says what `Recipe()` does, so it needs only its network and tokenizer.
PLAIN_MODELS = {f"{owner}/all-MiniLM-L6-v2" for owner in PUBLISHERS}


@dataclass(frozen=True)
class SentenceModel:
    network: Path
    weights: list[Path]
    tokenizer: Path
    recipe: Recipe


def look_up(model: str, download: bool, follows_folder: bool) -> SentenceModel:
    """Find a model's files, and download them unless `model` is a folder."""
    if not Path(model).is_dir():
        return _on_hub(model, download, follows_folder)
    source = Source(model, is_folder=True)
    recipe = read_recipe(source) if follows_folder else Recipe()
    networks = _networks(recipe)
    if found := _gather(source, recipe, networks):
        return found
    raise ValueError(f"{model} must hold tokenizer.json, and {' or '.join(networks)}.")


def _on_hub(model: str, download: bool, follows_folder: bool) -> SentenceModel:
    names = [model] if "/" in model else [f"{owner}/{model}" for owner in PUBLISHERS]
    recipe = Recipe()
    failure: BaseException | None = None
    for name in names:
        source = Source(name, is_folder=False, download=download)
        follows = follows_folder and name not in PLAIN_MODELS
        try:
            # The second publisher's copies have no modules.json, so the first's holds for them.
            if follows and not recipe.is_listed:
                recipe = read_recipe(source)
            found = _gather(source, recipe, _networks(recipe) if follows else NETWORKS[:1])
        except Unreachable as error:
            failure = error.__cause__
            if follows and not recipe.is_listed:
                break  # The copy must not be used without the recipe that the original may have.
            continue
        if found and (download or not follows or recipe.is_listed or _is_unlisted(source)):
            return found
    if not download:
        raise ValueError(f"{model} is not on this machine. Pass --embed {model}, or --embeddings.")
    cause = type(failure).__name__ if failure else f"no {NETWORKS[0]} with a tokenizer.json"
    raise ValueError(
        f"{model} is no folder, and could not be downloaded ({cause}). "
        "Check the name and the network, or pass a folder."
    ) from failure


def _is_unlisted(source: Source) -> bool:
    """Tell a cached model without modules.json from one of which only the network was fetched."""
    return source.is_known_to_lack("modules.json") or bool(source.find("config.json"))


def _networks(recipe: Recipe) -> tuple[str, ...]:
    """Return where the network may be. sentence-transformers looks beside the tokenizer first."""
    own = [str(PurePosixPath(recipe.folder, name)) for name in reversed(NETWORKS)]
    return tuple(dict.fromkeys([*own, *NETWORKS])) if recipe.is_listed else NETWORKS


def _gather(source: Source, recipe: Recipe, networks: tuple[str, ...]) -> SentenceModel | None:
    for name in networks:
        if network := source.find(name):
            break
    else:
        return None
    if not (tokenizer := source.find(f"{recipe.folder}/tokenizer.json", "tokenizer.json")):
        return None
    beside = PurePosixPath(name).parent
    weights = [source.require(str(beside / file)) for file in sorted(weight_files(network))]
    return SentenceModel(network, weights, tokenizer, recipe)
