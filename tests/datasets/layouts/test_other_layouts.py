"""Documents, votes, tensors and signals in the layouts that people keep them in."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.samples import themed_texts
from tfjd.datasets import read_documents, read_signals, read_tensor, read_votes

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RNG = np.random.default_rng(0)
TEXTS = themed_texts()[:24]
POSTS = pd.DataFrame({"id": range(24), "stars": RNG.integers(1, 6, 24), "Post": TEXTS})
CITED = "; ".join(f"Meier, A., Die lange Geschichte, ({1990 + n}) Heft {n}" for n in range(30))
DOCUMENTS = {
    **{
        f"{o}.json": POSTS.to_json(orient=o)
        for o in ("columns", "index", "split", "table", "values")
    },
    "series.json": POSTS["Post"].to_json(),
    "lists.json": json.dumps(POSTS.to_dict("list")),
    "reply.json": json.dumps({"count": 24, "data": [{"post": {"body": t}} for t in TEXTS]}),
    "label first.txt": "".join(f"{'ham' if n % 3 else 'spam'}\t{t}\n" for n, t in enumerate(TEXTS)),
    "label last.txt": "".join(f"{t}\t{n % 2}\n" for n, t in enumerate(TEXTS)),
    "label and comma.txt": "".join(f"{'ab'[n % 2]},{t}\n" for n, t in enumerate(TEXTS)),
    "fasttext.txt": "".join(f"__label__{n % 2} {t}\n" for n, t in enumerate(TEXTS)),
    "citations.csv": POSTS.assign(Literatur=[f"{CITED} {n}" for n in range(24)]).to_csv(),
    "boilerplate.csv": POSTS.assign(Instructions="Please read this with care. " * 20).to_csv(),
    "totals.csv": POSTS.to_csv(index=False) + f"Total,{POSTS['stars'].sum()},\n",
    "units.csv": POSTS.to_csv(index=False).replace("\n", "\n,1 to 5,free text\n", 1),
    "footnote.csv": POSTS.to_csv(index=False) + "\nSource: our own survey\n",
    "open quote.csv": POSTS.assign(x=1).to_csv(index=False).replace(",1\n", ',"1\n', 1),
    "a.ris": "".join(f"TY  - JOUR\nAU  - A\nAU  - B\nN2  - {t}\nZZ  - x\nER  -\n\n" for t in TEXTS),
    "pubmed.txt": "".join(f"PMID- {n}\nTI  - A title\nAB  - {t}\n\n" for n, t in enumerate(TEXTS)),
    "savedrecs.txt": "FN Clarivate\nVR 1.0\n"
    + "".join("PT J\nAU A\n   B\nAB {}\nER\n\n".format(t.replace(" ", "\n   ", 1)) for t in TEXTS)
    + "EF\n",
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_the_texts_are_found(write, name):
    assert read_documents(write(name, DOCUMENTS[name])).texts == TEXTS


def test_columns_are_joined_on_request_and_the_others_are_kept(write):
    documents = read_documents(
        write("a.csv", POSTS.assign(Title="Hi").to_csv(index=False)), column="title,Post"
    )
    assert documents.texts == [f"Hi\n{text}" for text in TEXTS]
    assert documents.columns == POSTS[["id", "stars"]].astype(str).to_dict("list")


def test_sentences_with_commas_are_whole_documents(write):
    lines = [f"{['Well', 'Yes', 'However'][n % 3]}, {text}" for n, text in enumerate(TEXTS)]
    assert read_documents(write("a.txt", "\n".join(lines))).texts == lines
    lines = [line + ", too" * (n % 3) for n, line in enumerate(lines)]
    assert read_documents(write("a.csv", "\n".join(lines))).texts == lines


def crowd(n_tasks, n_workers, n_labels, share=1.0):
    rng = np.random.default_rng(1)
    truth = rng.integers(n_labels, size=n_tasks)
    rows = [
        (task, worker, truth[task] if rng.random() < 0.75 else rng.integers(n_labels))
        for task, worker in itertools.product(range(n_tasks), range(n_workers))
        if rng.random() < share
    ]
    return pd.DataFrame(rows, columns=["task", "worker", "label"]).astype(str)


def triples(votes):
    return sorted(votes.to_numpy().tolist())


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))), ids=str)
@pytest.mark.parametrize("sizes", [(40, 4, 2), (60, 4, 5), (12, 50, 3), (200, 30, 2, 0.2)], ids=str)
def test_votes_with_no_header_come_in_any_order(write, order, sizes):
    votes = crowd(*sizes)
    content = votes.iloc[:, list(order)].to_csv(index=False, header=False)
    assert triples(read_votes(write("a.csv", content))) == triples(votes)


VOTES = (
    crowd(30, 6, 3, 0.7)
    .map("v".__add__)
    .assign(worker=lambda f: "w" + f["worker"], task=lambda f: "t" + f["task"])
)
WIDE = VOTES.pivot(index="task", columns="worker", values="label")
STUDIO = [
    {
        "id": task,
        "annotations": [
            {"completed_by": w, "result": [{"from_name": "x", "value": {"choices": [label]}}]}
            for _, w, label in rows.to_numpy()
        ],
    }
    for task, rows in VOTES.groupby("task")
]
VOTE_FILES = {
    "wide.csv": WIDE.to_csv(),
    "wide with gaps named.csv": WIDE.to_csv(na_rep="NA"),
    "wide with the truth.csv": WIDE.assign(gold="v1", text="See " + WIDE.index).to_csv(),
    "turned.csv": WIDE.T.to_csv(),
    "wide.json": WIDE.to_json(),
    "own names.csv": VOTES.set_axis(["Bild", "Person", "Urteil"], axis=1).iloc[:, ::-1].to_csv(),
    "with the truth.csv": VOTES.rename(columns={"label": "guess"})
    .assign(truth="v1", seconds=lambda f: f.index / 7)
    .to_csv(),
    "toloka.tsv": VOTES.set_axis(["INPUT:url", "ASSIGNMENT:worker_id", "OUTPUT:kind"], axis=1)
    .assign(**{"GOLDEN:kind": "v1"})
    .to_csv(sep="\t", index=False),
    "mturk.csv": VOTES.set_axis(["HITId", "WorkerId", "Answer.kind"], axis=1)
    .assign(**{"Answer.comment": "", "AssignmentStatus": "Approved"})
    .to_csv(index=False)
    + "t1,w9,v1,,Rejected\n",
    "studio.json": json.dumps(STUDIO),
}


@pytest.mark.parametrize("name", VOTE_FILES)
def test_every_export_gives_the_votes(write, name):
    assert triples(read_votes(write(name, VOTE_FILES[name]))) == triples(VOTES)


def test_two_answers_need_the_flag(write):
    two = VOTES.set_axis(["HITId", "WorkerId", "Answer.a"], axis=1).assign(
        **{"Answer.b": VOTES["label"].to_numpy()[::-1]}
    )
    with pytest.raises(ValueError, match=r"Answer.a or Answer.b.*--columns"):
        read_votes(write("a.csv", two.to_csv()))


TENSOR = RNG.random((4, 5, 3)).round(4)
LEVELS = [["north", "east", "south", "west"], [1, 2, 3, 10, 20], ["iron", "zinc", "lead"]]
LONG = pd.Series(
    TENSOR.ravel(), pd.MultiIndex.from_product(LEVELS, names=["site", "day", "metal"]), name="ppm"
).reset_index()
ACROSS = pd.DataFrame(
    TENSOR.reshape(20, 3), pd.MultiIndex.from_product(LEVELS[:2], names=["site", "day"]), LEVELS[2]
)
TENSOR_FILES = {
    "long": LONG.to_csv(),
    "values first": LONG[["ppm", "site", "day", "metal"]].to_csv(index=False),
    "facts": LONG.assign(unit="mg", shore=LONG["site"].str.len())[
        ["site", "shore", "day", "metal", "unit", "ppm"]
    ].to_csv(),
    "errors beside": LONG.rename(columns={"ppm": "value"}).assign(sd=RNG.random(60)).to_csv(),
    "units": LONG.to_csv(index=False).replace("\n", "\n,d,,mg/l\n", 1),
    "totals": LONG.to_csv(index=False) + f"Total,,,{TENSOR.sum()}\n",
    "wide": ACROSS.to_csv(),
    "wide, decimal commas": ACROSS.to_csv(sep=";", decimal=","),
    "wide, wavelengths": ACROSS.set_axis([250, 260, 270], axis=1).to_csv(),
    "wide, no header": ACROSS.to_csv(header=False),
    "wide, totals": ACROSS.assign(Total=ACROSS.sum(axis=1)).to_csv(),
}


@pytest.mark.parametrize("name", TENSOR_FILES)
def test_every_table_gives_the_tensor(write, name):
    tensor = read_tensor(write("a.csv", TENSOR_FILES[name]))
    assert_array_equal(tensor.array, TENSOR)
    assert tensor.labels[0] == LEVELS[0]


def test_whole_counts_across_are_no_modes_and_sparse_indices_are_no_counts(write):
    counts = (ACROSS * 9).round().astype(int)
    assert_array_equal(read_tensor(write("a.csv", counts.to_csv())).array.reshape(20, 3), counts)
    sparse = pd.DataFrame(RNG.integers(30, size=(60, 4))).assign(n=1)
    assert read_tensor(write("a.csv", sparse.to_csv(index=False, header=False))).array.ndim == 4


def test_pandas_index_in_parquet_is_read_as_it_is_meant(tmp_path):
    LONG.groupby(["site", "day", "metal"], sort=False).sum().to_parquet(tmp_path / "grouped")
    LONG.set_axis(RNG.permutation(60)).to_parquet(tmp_path / "filtered")
    for name in ("grouped", "filtered"):
        assert_array_equal(read_tensor(tmp_path / name).array, TENSOR)
    pd.DataFrame(TENSOR[0], [7, 2, 9, 4, 0], list("abc")).to_parquet(tmp_path / "signals")
    assert read_signals(tmp_path / "signals").channels == list("abc")


@pytest.mark.parametrize(
    "style", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%Y-%m-%d %H:%M"]
)
def test_dates_are_labels_in_the_order_of_time(write, style):
    days = pd.to_datetime(
        ["2023-12-30", "2024-01-02", "2024-01-15", "2024-02-01", "2024-11-01"]
    ).strftime(style)
    table = LONG.assign(day=LONG["day"].map(dict(zip(LEVELS[1], days, strict=True))))
    tensor = read_tensor(write("a.csv", table.iloc[np.r_[12:15, :12, 15:60]].to_csv()))
    assert tensor.labels[1] == list(days)
    assert_array_equal(tensor.array, TENSOR)


SAMPLES = pd.DataFrame(RNG.standard_normal((40, 3)).round(4), columns=list("xyz"))
TIMES = np.arange(40) / 8
SIGNAL_FILES = {
    "time between": SAMPLES.assign(Zeitpunkt=TIMES)[["x", "Zeitpunkt", "y", "z"]].to_csv(
        index=False
    ),
    "index and time": SAMPLES.assign(**{"Time (s)": TIMES}).to_csv(),
    "no header": SAMPLES.assign(t=TIMES).to_csv(index=False, header=False),
    "dates": SAMPLES.assign(at=pd.to_datetime(TIMES + 1e9, unit="s")).to_csv(index=False),
    "units": SAMPLES.assign(t=TIMES).to_csv(index=False).replace("\n", "\nµV,µV,µV,s\n", 1),
    "rows": SAMPLES.assign(t=TIMES).T.to_csv(header=False),
}


@pytest.mark.parametrize("name", SIGNAL_FILES)
def test_time_is_no_channel(write, name):
    signals = read_signals(write("a.csv", SIGNAL_FILES[name]))
    assert_allclose(np.c_[signals.times, signals.samples], np.c_[TIMES, SAMPLES])
