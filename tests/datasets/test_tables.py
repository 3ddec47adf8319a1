"""A table reads the same however it was saved."""

import csv
import gzip
import io
import sys

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tfjd.boundary import limits
from tfjd.datasets import read_documents, read_graph, read_signals, read_tensor, read_votes

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROWS = [
    ["Task", "WORKER", "label"],
    ["t1", "Zoë", "naïve"],
    ["007", "O'Neil, J.", "NA"],
    ["t1", 'a "b"', "é;è"],
]
cells = st.text("ab ,;|\t\n\"'#é€1.", min_size=1, max_size=8).map(str.strip).filter(bool)


def delimited(rows, separator=",", **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator="\n", **options).writerows(rows)
    return stream.getvalue()


CLEAN = delimited(ROWS)
VARIANTS = {
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{repr(s): delimited(ROWS, s) for s in ";\t|"},
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", "\n,,\n")},
    "all quoted": delimited(ROWS, quoting=csv.QUOTE_ALL),
    "gzip": gzip.compress(CLEAN.encode()),
    "title": "Survey of May\n\n" + CLEAN,
    "padded title": "Survey of May,,\n" + CLEAN,
    "comment": "# exported today\n" + CLEAN,
    "Excel's hint": "sep=;\n" + delimited(ROWS, ";"),
    "no header": delimited(ROWS[1:]),
    "other order": delimited([row[::-1] for row in ROWS]),
    "index column": pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_csv(),
}


@pytest.mark.parametrize("content", VARIANTS.values(), ids=VARIANTS)
def test_every_dialect_gives_the_same_rows(write, content):
    assert read_votes(write("votes.csv", content)).to_numpy().tolist() == ROWS[1:]


@pytest.mark.parametrize("name", ["a.xlsx", "a.parquet", "a.jsonl", "a.json"])
def test_spreadsheets_parquet_and_json_give_the_same_rows(tmp_path, name):
    frame, path = pd.DataFrame(ROWS[1:], columns=ROWS[0]), tmp_path / name
    if "json" in name:
        frame.to_json(path, orient="records", lines=name.endswith("l"))
    else:
        (frame.to_excel if "xlsx" in name else frame.to_parquet)(path, index=False)
    assert read_votes(path).to_numpy().tolist() == ROWS[1:]


@given(
    rows=st.lists(
        st.tuples(cells.map("t".__add__), cells, cells).map(list), min_size=1, max_size=6
    ),
    separator=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-16"]),
)
def test_whatever_the_csv_module_writes_is_read_back(write, rows, separator, encoding):
    path = write("votes.csv", delimited([ROWS[0], *rows], separator).encode(encoding))
    assert read_votes(path).to_numpy().tolist() == rows


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1251", "Сегодня в городе хорошая погода, и мы пойдём гулять в парк у реки"),
        ("cp1250", "Wczoraj byliśmy nad jeziorem i łowiliśmy ryby, a później poszliśmy do miasta"),
        ("cp932", "今日は天気がとても良いので、家族と一緒に公園へ散歩に行きました"),
        ("cp1251", "да или нет"),
        ("gb18030", "北京 上海"),
        ("cp949", "서울 부산"),
        ("cp1252", "Le cœur a ses raisons — déjà “vu” à 5 € près"),
    ],
)
def test_a_code_page_is_recognised_and_named(write, encoding, text):
    with pytest.warns(UserWarning, match=f"read as {encoding}.*--encoding"):
        assert read_documents(write("a.txt", f"{text}\n".encode(encoding) * 5)).texts == [text] * 5


@given(
    values=st.lists(st.floats(-1e7, 1e7), min_size=6, max_size=12),
    style=st.sampled_from(
        [(",", "", "."), (";", "", ","), ("\t", ".", ","), (";", " ", ","), (",", ",", ".")]
    ),
)
def test_numbers_are_read_in_every_national_style(write, values, style):
    separator, group, decimal = style
    marks = str.maketrans({",": group, ".": decimal})
    rows = [["a", "b"], *([1, f"{value:,.2f}".translate(marks)] for value in values)]
    assert_allclose(
        read_signals(write("a.csv", delimited(rows, separator))).samples[:, 1], values, atol=0.006
    )


def test_an_ambiguous_number_names_its_line_and_the_flag(write):
    path = write("a.tsv", "a\tb\n1\t2\n0\t1,234\n")
    with pytest.raises(ValueError, match=r"'1,234' on line 3.*--decimal"):
        read_signals(path)
    assert_array_equal(
        [read_signals(path, decimal=mark).samples[1, 1] for mark in ",."], [1.234, 1234]
    )


def test_standard_input_is_a_file_too(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(CLEAN.encode()))))
    assert read_votes("-").to_numpy().tolist() == ROWS[1:]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        (" \n\n", "it is empty"),
        ("task,worker,label\n", "a header but no rows"),
        (CLEAN + "a,b,c,d\n", "line 5 has 4 cells"),
        (CLEAN + 'a,b,"c\n', "not closed"),
        (CLEAN + "a,,c\n", "line 5 has nothing in column WORKER"),
        ("a,b,c,d\n1,2,3,4\n", "--columns"),
        (gzip.compress(CLEAN.encode())[:-9], "cut short"),
        (bytes(range(256)) + bytes(99), "binary|not text"),
    ],
)
def test_a_bad_table_names_the_file_and_the_cause(write, content, message):
    with pytest.raises(ValueError, match=f"votes.csv: .*({message})"):
        read_votes(write("votes.csv", content))


def test_a_file_that_expands_without_end_is_refused(write, monkeypatch):
    monkeypatch.setattr(limits, "ALWAYS_EXPANDED", 2**20)
    with pytest.raises(ValueError, match="expands to over"):
        read_documents(write("a.gz", gzip.compress(bytes(2**22)) * 100))


FRAGMENTS = [
    *(
        "\n",
        " ",
        "\t",
        ",",
        ";",
        '"',
        "1",
        "2",
        "0",
        "-3.5",
        "9" * 15,
        "1e999",
        "a",
        "#",
        ":",
        "é",
        "\0",
    ),
    *(
        "*Vertices 3\n",
        "*Edges\n",
        "*Matrix\n",
        "graph [ ",
        "node [ id 1 ] ",
        "edge [ ",
        "]",
        "source ",
    ),
    *(
        "<graphml>",
        "<edge/>",
        "</graphml>",
        "%%MatrixMarket matrix coordinate real general\n",
        "text",
    ),
    *('{"a": ', "}", "[", "1 2 3 4\n", "PK\x03\x04", "PAR1", "MATLAB", "RIFF"),
]


@pytest.mark.parametrize(
    "reader", [read_documents, read_graph, read_signals, read_tensor, read_votes]
)
@given(
    parts=st.lists(st.sampled_from(FRAGMENTS), max_size=14),
    suffix=st.sampled_from(["", ".csv", ".tns", ".json"]),
)
def test_any_content_is_read_or_refused_by_name(write, reader, parts, suffix):
    path = write(f"noise{suffix}", "".join(parts))
    try:
        outcome = repr(reader(path))
    except ValueError as error:
        outcome = str(error)
    assert outcome.startswith(
        (f"Cannot read {path}: ", "Documents(", "Graph(", "Signals(", "Labelled", " ")
    )


@pytest.mark.parametrize("odd", ["", "\n", "# x,y,z\n", '1,"b,",c\n', ",,\n", " 1 ,b,c\n"])
@pytest.mark.parametrize("place", [0, 399, 400, 600, 1000])
def test_a_long_table_reads_as_a_short_one_does(write, odd, place):
    lines = [f"{n},w{n % 7},some text\n" for n in range(1000)]
    lines.insert(place, odd)
    content = "id,who,text\n" + "".join(lines)
    rows = enumerate(csv.reader(io.StringIO(content)), 1)
    expected = [(str(n), row[0].strip()) for n, row in rows if any(row) and row[0][0] not in "#i"]
    documents = read_documents(write("a.csv", content))
    assert list(zip(documents.names, documents.columns["id"], strict=True)) == expected
