"""`embed` on tiny ONNX networks, in folders and on a mock hub."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from huggingface_hub.errors import LocalEntryNotFoundError
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import erf
from tokenizers import Tokenizer

from tfjd.applications.topics.embedding import embed

WORDS = ["[UNK]", "[PAD]", "[CLS]", "[SEP]", "a", "b", "c", "d", "A", "ask"]
TABLE, PLACES = np.split(np.random.default_rng(0).normal(size=(410, 4)).astype("<f4"), [10])
TEXTS = ["a b", "", "c d a A b", "d"]
LONG = " ".join(np.random.default_rng(1).choice(list("abcd"), 600))
POINTER = b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 90405214\n"
POOLED = {
    "cls": lambda tokens: tokens[0],
    "max": lambda tokens: tokens.max(axis=0),
    "mean": lambda tokens: tokens.mean(axis=0),
    "mean_sqrt_len_tokens": lambda tokens: tokens.sum(axis=0) / len(tokens) ** 0.5,
    "weightedmean": lambda tokens: np.average(tokens, 0, np.arange(len(tokens)) + 1),
    "lasttoken": lambda tokens: tokens[-1],
}
FLOAT, INT32, INT64 = 1, 6, 7


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def message(*fields):
    """Encode pairs of a field's number and its value as a protocol buffer."""
    encoded = b""
    for number, value in fields:
        if isinstance(value, int):
            encoded += varint(number << 3) + varint(value)
        else:
            content = value.encode() if isinstance(value, str) else value
            encoded += varint(number << 3 | 2) + varint(len(content)) + content
    return encoded


def network(n_positions=400, weights=None, integer=INT64, inputs=(), pooled=None):
    """Return an ONNX model of TABLE[input_ids] + PLACES[position_ids], or of its largest values."""

    def value(name, kind):
        return message((1, name), (2, message((1, message((1, kind))))))

    def tensor(name, array, file=None):
        location = message((1, "location"), (2, file or ""))
        data = [(13, location), (14, 1)] if file else [(9, array.tobytes())]
        return message(*((1, size) for size in array.shape), (2, FLOAT), (8, name), *data)

    def node(operation, given, made, *attributes):
        return message(*((1, name) for name in given), (2, made), (4, operation), *attributes)

    nodes = [
        node("Gather", ["table", "input_ids"], "words"),
        node("Gather", ["places", "position_ids"], "order"),
        node("Add", ["words", "order"], "tokens"),
    ]
    if pooled:
        axes = message((1, "axes"), (8, 1), (20, 7))
        flat = message((1, "keepdims"), (3, 0), (20, 2))
        nodes.append(node("ReduceMax", ["tokens"], pooled, (5, axes), (5, flat)))
    graph = message(
        *((1, one) for one in nodes),
        (2, "tiny"),
        (5, tensor("table", TABLE, weights)),
        (5, tensor("places", PLACES[:n_positions])),
        *((11, value(name, integer)) for name in ("input_ids", "position_ids", *inputs)),
        (12, value(pooled or "tokens", FLOAT)),
    )
    return message((1, 8), (7, graph), (8, message((2, 13))))


def tokenizer(**changes):
    ends = {"type": "BertProcessing", "cls": ["[CLS]", 2], "sep": ["[SEP]", 3]}
    words = {
        "type": "WordLevel",
        "vocab": {w: n for n, w in enumerate(WORDS)},
        "unk_token": "[UNK]",
    }
    rules = {"version": "1.0", "added_tokens": [], "model": words, "post_processor": ends}
    rules |= {"pre_tokenizer": {"type": "Whitespace"}, **changes}
    return Tokenizer.from_str(json.dumps(rules)).to_str().encode()


def safetensors(kind="F32", **tensors):
    header, numbers = {"__metadata__": {"format": "pt"}}, b""
    for name, array in tensors.items():
        forms = {"F32": array.astype("<f4", order="C"), "F16": array.astype("<f2")}
        content = forms.get(kind, forms["F32"].view("<u2")[..., 1::2]).tobytes()
        span = [len(numbers), len(numbers := numbers + content)]
        header[name.replace("_", ".")] = {"dtype": kind, "shape": array.shape, "data_offsets": span}
    text = json.dumps(header).encode()
    return len(text).to_bytes(8, "little") + text + numbers


def listing(*later, first=""):
    kinds = ["Transformer", "Pooling", *later]
    return [
        {"type": f"sentence_transformers.models.{kind}", "path": f"{n}_{kind}" if n else first}
        for n, kind in enumerate(kinds)
    ]


BARE = {"onnx/model.onnx": network(), "tokenizer.json": tokenizer()}
MEAN = BARE | {"modules.json": listing(), "1_Pooling/config.json": {}}
FIRST_AND_LAST = MEAN | {"1_Pooling/config.json": {"pooling_mode": ["cls", "lasttoken"]}}
DENSE = MEAN | {
    "modules.json": listing("Dense"),
    "2_Dense/config.json": {"bias": False},
    "2_Dense/model.safetensors": safetensors(linear_weight=TABLE),
}


def write(folder, files):
    for name, content in files.items():
        if content is not None:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            encoded = content if isinstance(content, bytes) else json.dumps(content).encode()
            (folder / name).write_bytes(encoded)
    return str(folder)


def first_and_last(tokens):
    return np.r_[tokens[0], tokens[-1]]


def assert_vectors(found, texts, pooled=POOLED["mean"], most=256, first_position=0):
    """Compare with each text worked out alone."""
    assert found.dtype == np.float32
    for vector, text in zip(found, texts, strict=True):
        ids = [2, *map(WORDS.index, text.split()[: most - 2]), 3]
        expected = pooled(TABLE[ids] + PLACES[first_position:][: len(ids)])
        assert_allclose(vector, expected / np.linalg.norm(expected), atol=1e-5)


@pytest.fixture
def run(tmp_path):
    return lambda files, texts=TEXTS, **options: embed(texts, write(tmp_path, files), **options)


@pytest.fixture
def hub(tmp_path, monkeypatch):
    """Repositories by name, served into a cache that links to its blobs as the client's does."""
    state = SimpleNamespace(repositories={}, broken=set())

    def download(name, file, local_files_only):
        path = tmp_path / name / "snapshots" / "main" / file
        if path.exists():
            return str(path)
        if file in state.broken:
            raise LocalEntryNotFoundError("no answer") from ConnectionError()
        if local_files_only or (content := state.repositories.get(name, {}).get(file)) is None:
            raise LocalEntryNotFoundError("no such file")
        write(blobs := tmp_path / name / "blobs", {(blob := file.encode().hex()): content})
        path.parent.mkdir(parents=True, exist_ok=True)
        path.symlink_to(blobs / blob)
        return str(path)

    monkeypatch.setattr("huggingface_hub.hf_hub_download", download)
    monkeypatch.setattr("huggingface_hub.try_to_load_from_cache", lambda name, file: None)
    return state


@pytest.mark.parametrize("integer", [INT32, INT64])
def test_a_bare_folder_gives_the_mean_of_256_tokens(run, integer):
    inputs = ["attention_mask", "token_type_ids"]
    files = BARE | {"onnx/model.onnx": network(integer=integer, inputs=inputs)}
    done = []
    assert_vectors(run(files, texts := [*TEXTS, LONG] * 3, report=done.append), texts)
    assert done == [8, 15]


def test_a_folder_that_is_not_followed_is_read_as_a_bare_one(run):
    bare = run(BARE, texts := [*TEXTS, LONG])
    files = FIRST_AND_LAST | {
        "modules.json": listing("LSTM"),
        "sentence_bert_config.json": {"max_seq_length": 8, "do_lower_case": True},
        "config.json": b"{",
        "model.onnx": b"another network",
    }
    assert_array_equal(run(files, texts, follows_folder=False), bare)


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("mode", POOLED)
def test_each_pooling_leaves_out_the_padding(run, mode, side):
    files = {
        "1_Pooling/config.json": {"pooling_mode": mode},
        "tokenizer_config.json": {"padding_side": side},
    }
    assert_vectors(run(MEAN | files), TEXTS, POOLED[mode])


def test_older_flags_join_the_poolings_in_a_fixed_order(run):
    flags = ["lasttoken", "weightedmean_tokens", "mean_sqrt_len_tokens", "mean_tokens"]
    config = {f"pooling_mode_{flag}": True for flag in [*flags, "max_tokens", "cls_token"]}
    found = run(MEAN | {"1_Pooling/config.json": config})
    assert_vectors(found, TEXTS, lambda tokens: np.hstack([f(tokens) for f in POOLED.values()]))


def test_a_list_of_poolings_keeps_its_order_and_overrides_the_flags(run):
    config = {"pooling_mode": ["mean", "cls"], "pooling_mode_max_tokens": True}
    found = run(MEAN | {"1_Pooling/config.json": config})
    assert_vectors(found, TEXTS, lambda tokens: np.r_[tokens.mean(axis=0), tokens[0]])


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(("includes", "start"), [(True, 0), (False, 3)])
def test_the_default_prompt_comes_first_and_may_be_left_out_of_the_pool(run, includes, start, side):
    files = {
        "config_sentence_transformers.json": {
            "prompts": {"other": "b ", "task": "ask d "},
            "default_prompt_name": "task",
        },
        "1_Pooling/config.json": {"pooling_mode": "weightedmean", "include_prompt": includes},
        "tokenizer_config.json": {"padding_side": side},
    }
    assert_vectors(
        run(MEAN | files),
        [f"ask d {text}" for text in TEXTS],
        lambda tokens: np.average(tokens[start:], 0, np.arange(start, len(tokens)) + 1),
    )


@pytest.mark.parametrize(
    ("files", "most"),
    [
        ({"sentence_bert_config.json": {"max_seq_length": 128}}, 128),
        ({"sentence_roberta_config.json": {"max_seq_length": 300}}, 300),
        ({"sentence_bert_config.json": {"tokenizer_args": {"model_max_length": 9}}}, 9),
        ({"config.json": {"max_position_embeddings": 20}}, 20),
        ({"config.json": {"max_position_embeddings": -1}}, 280),
        ({"tokenizer_config.json": {"model_max_length": 1e30}}, 256),
        ({"modules.json": None}, 256),
        ({"modules.json": None, "config.json": {"max_position_embeddings": 128}}, 128),
    ],
)
def test_long_texts_are_cut_where_the_folder_says(run, files, most):
    own = {"onnx/model.onnx": network(most), "tokenizer_config.json": {"model_max_length": 280}}
    assert_vectors(run(MEAN | own | files, [LONG, "a"]), [LONG, "a"], most=most)


def test_roberta_counts_positions_from_two(run):
    config = {"model_type": "roberta", "max_position_embeddings": 20}
    found = run(MEAN | {"config.json": config, "onnx/model.onnx": network(20)}, [LONG])
    assert_vectors(found, [LONG], most=18, first_position=2)


def test_a_tokenizer_may_keep_the_end_of_a_text(run):
    config = {"truncation_side": "left", "model_max_length": 5}
    assert_vectors(run(MEAN | {"tokenizer_config.json": config}, [LONG]), [LONG[-5:]])


@pytest.mark.parametrize("normalizer", [None, {"type": "NFC"}])
def test_a_folder_may_ask_for_lower_case(run, normalizer):
    files = {
        "sentence_bert_config.json": {"do_lower_case": True},
        "tokenizer.json": tokenizer(normalizer=normalizer),
    }
    assert_vectors(run(MEAN | files, ["A B c"]), ["a b c"])


SAVED_PADDING = {"strategy": {"Fixed": 9}, "direction": "Left", "pad_to_multiple_of": None}
SAVED_PADDING |= {"pad_id": 1, "pad_type_id": 0, "pad_token": "[PAD]"}


@pytest.mark.parametrize(
    ("files", "ids"),
    [
        ({"tokenizer_config.json": {"pad_token": "[PAD]", "padding_side": "left"}}, [1, 2, 3]),
        ({"special_tokens_map.json": {"pad_token": {"content": "[PAD]"}}}, [2, 3, 1]),
        ({"tokenizer.json": tokenizer(padding=SAVED_PADDING)}, [1, 2, 3]),
        ({"tokenizer.json": tokenizer(padding=SAVED_PADDING), "modules.json": None}, [2, 3, 0]),
    ],
)
def test_the_network_gets_the_tokenizers_own_padding(run, monkeypatch, files, ids):
    given = {}

    def spy(session, outputs, inputs):
        given.update(inputs)
        return [TABLE[inputs["input_ids"]]]

    monkeypatch.setattr("onnxruntime.InferenceSession.run", spy)
    run(MEAN | files, ["a", ""])
    assert given["input_ids"].tolist() == [[2, 4, 3], ids]


@pytest.mark.parametrize("mode", POOLED)
def test_a_text_without_tokens_gives_zeros(run, mode):
    files = {
        "tokenizer.json": tokenizer(post_processor=None),
        "1_Pooling/config.json": {"pooling_mode": mode},
    }
    assert_allclose(np.linalg.norm(run(MEAN | files, ["", "a"]), axis=1), [0, 1], atol=1e-6)
    assert not run({}, [""]).any()


@pytest.mark.parametrize(
    ("name", "activation", "kind"),
    [
        ("Tanh", np.tanh, "F32"),
        ("Identity", lambda x: x, "F16"),
        ("ReLU", lambda x: x * (x > 0), "BF16"),
        ("GELU", lambda x: x * (1 + erf(x / 2**0.5)) / 2, "F32"),
        ("Sigmoid", lambda x: 1 / (1 + np.exp(-x)), "F32"),
        ("SiLU", lambda x: x / (1 + np.exp(-x)), "F32"),
    ],
)
def test_the_modules_apply_in_their_order(run, name, activation, kind):
    # Eighths are exact in every precision.
    weight, bias = np.round(8 * TABLE[:6]) / 8, np.arange(6) / 8
    files = {
        "modules.json": listing("Normalize", "Dense", "Dropout", "Normalize"),
        "3_Dense/config.json": {"activation_function": f"torch.nn.modules.activation.{name}"},
        "3_Dense/model.safetensors": safetensors(kind, linear_weight=weight, linear_bias=bias),
        "config_sentence_transformers.json": {"truncate_dim": 5},
    }

    def pooled(tokens):
        return activation(weight @ tokens.sum(0) / np.linalg.norm(tokens.sum(0)) + bias)[:5]

    assert_vectors(run(MEAN | files), TEXTS, pooled)


@pytest.mark.parametrize("shortcut", [np.eye(4), PLACES[:3]])
def test_a_dense_layer_may_add_its_input(run, shortcut):
    weight = TABLE[: len(shortcut)]
    files = {
        "2_Dense/config.json": {"bias": False, "use_residual": True},
        "2_Dense/model.safetensors": safetensors(linear_weight=weight, residual_weight=shortcut),
    }
    found = run(DENSE | files)
    assert_vectors(found, TEXTS, lambda t: np.tanh(weight @ t.mean(0)) + shortcut @ t.mean(0))


@pytest.mark.parametrize(
    ("output", "rest"),
    [("sentence_embedding", lambda x: x), ("pooled", lambda x: np.tanh(TABLE @ x))],
)
def test_a_network_that_pools_gets_only_the_layers_that_it_lacks(run, output, rest):
    found = run(DENSE | {"onnx/model.onnx": network(pooled=output)}, ["a b"])
    assert_vectors(found, ["a b"], lambda tokens: rest(tokens.max(axis=0)))


@pytest.mark.parametrize("place", ["0_Net/model.onnx", "0_Net/onnx/model.onnx", "model.onnx"])
def test_the_network_may_be_in_the_folder_of_its_module(run, hub, place):
    files = FIRST_AND_LAST | dict.fromkeys(BARE) | {"modules.json": listing(first="0_Net")}
    files |= {place: network(), "0_Net/tokenizer.json": tokenizer()}
    files |= {"0_Net/sentence_bert_config.json": {"max_seq_length": 4}}
    hub.repositories["some/model"] = files
    assert_vectors(run(files), TEXTS, first_and_last, most=4)
    assert_vectors(embed(TEXTS, "some/model"), TEXTS, first_and_last, most=4)


@pytest.mark.parametrize(
    ("file", "content", "words"),
    [
        ("modules.json", listing("LSTM", "CNN"), "module LSTM and the module CNN.*--embeddings"),
        ("modules.json", [{"type": "own.Transformer", "path": ""}], "module own.Transformer"),
        ("modules.json", listing()[:1], r"sequence of modules \[Transformer\]"),
        ("modules.json", {"type": 1}, "modules.json is damaged"),
        ("1_Pooling/config.json", {"pooling_mode": "median"}, "pooling by median"),
        ("1_Pooling/config.json", None, "lacks its 1_Pooling/config.json"),
        ("2_Dense/config.json", {"activation_function": "torch.nn.Mish"}, "activation torch.nn.M"),
        ("2_Dense/config.json", {"module_input_name": "token_embeddings"}, "module_input_name"),
        ("2_Dense/model.safetensors", None, "pytorch_model.bin.*Save the model again"),
        ("2_Dense/model.safetensors", safetensors(linear_weight=TABLE.T), "takes 10 dimensions"),
        ("sentence_bert_config.json", {"max_seq_length": "long"}, "cannot be 'long'"),
        ("sentence_bert_config.json", {"transformer_task": "fill-mask"}, "fill-mask"),
        ("sentence_bert_config.json", {"modality_config": {"message": {}}}, "chat template"),
        ("config.json", [1], "config.json is damaged"),
        ("config_sentence_transformers.json", {"model_type": "SparseEncoder"}, "SparseEncoder"),
        ("config_sentence_transformers.json", {"default_prompt_name": "x"}, "prompt 'x'"),
        ("onnx/model.onnx", network(inputs=["pixel_values"]), "input pixel_values"),
        ("onnx/model.onnx", network(3), "failed on texts of 7 tokens.*max_seq_length"),
        ("onnx/model.onnx", network(weights="gone"), "lacks its onnx/gone"),
        ("onnx/model.onnx", None, "must hold tokenizer.json, and model.onnx or onnx/model.onnx"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_followed_is_refused_by_name(run, capfd, file, content, words):
    with pytest.raises(ValueError, match=words):
        run(DENSE | {file: content})
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("file", DENSE)
@pytest.mark.parametrize(
    ("content", "words"),
    [(POINTER, "is a git-lfs pointer.*git lfs pull"), (b"", "is damaged"), (b"{\xff", "again")],
    ids=["pointer", "empty", "cut"],
)
def test_a_damaged_file_is_named_with_the_remedy(run, file, content, words):
    with pytest.raises(ValueError, match=f"{file.split('/')[-1]} .*{words}"):
        run(DENSE | {file: content})


@pytest.mark.parametrize(("content", "words"), [(POINTER, "git-lfs"), (b"cut", "damaged")])
def test_damaged_weights_beside_the_network_are_named(run, content, words):
    with pytest.raises(ValueError, match=words) as raised:
        run(BARE | {"onnx/model.onnx": network(weights="numbers"), "onnx/numbers": content})
    assert "numbers" in str(raised.value)


@pytest.mark.parametrize("name", ["model.onnx_data", "model.onnx.data"])
def test_weights_beside_the_network_are_fetched_too(hub, name):
    files = {"onnx/model.onnx": network(weights=name), f"onnx/{name}": TABLE.tobytes()}
    hub.repositories["some/model"] = MEAN | files
    assert_vectors(embed(TEXTS, "some/model"), TEXTS)
    assert_vectors(embed(TEXTS, "some/model", download=False), TEXTS)


def test_a_copy_of_the_network_follows_the_folder_of_the_original(hub):
    hub.repositories["sentence-transformers/model"] = FIRST_AND_LAST | {"onnx/model.onnx": None}
    hub.repositories["Xenova/model"] = BARE
    assert_vectors(embed(TEXTS, "model"), TEXTS, first_and_last)
    assert_vectors(embed(TEXTS, "model", download=False), TEXTS, first_and_last)
    assert_vectors(embed(TEXTS, "model", follows_folder=False), TEXTS)


@pytest.mark.parametrize("file", ["modules.json", "sentence_bert_config.json"])
def test_a_failed_download_is_not_taken_for_an_absent_file(hub, file):
    hub.repositories = {"sentence-transformers/model": FIRST_AND_LAST, "Xenova/model": BARE}
    hub.broken.add(file)
    with pytest.raises(ValueError, match=r"could not be downloaded.*Check the name"):
        embed(TEXTS, "model")


def test_a_cache_with_only_the_network_does_not_pass_for_a_bare_model(hub):
    hub.repositories = {"some/model": FIRST_AND_LAST, "bare/model": BARE | {"config.json": {}}}
    embed(TEXTS, "some/model", follows_folder=False)
    assert_vectors(embed(TEXTS, "some/model", download=False, follows_folder=False), TEXTS)
    with pytest.raises(ValueError, match="not on this machine"):
        embed(TEXTS, "some/model", download=False)
    embed(TEXTS, "bare/model")
    assert_vectors(embed(TEXTS, "bare/model", download=False), TEXTS)


def test_the_default_model_needs_only_its_network_and_tokenizer(hub):
    hub.repositories["Xenova/all-MiniLM-L6-v2"] = BARE
    hub.broken.add("modules.json")
    assert_vectors(embed([LONG], "all-MiniLM-L6-v2"), [LONG])
    assert_vectors(embed([LONG], "all-MiniLM-L6-v2", download=False), [LONG])
