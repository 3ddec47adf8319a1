"""Tagged bibliographies are read back whole, or refused if they are cut short."""

import textwrap

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tfjd.datasets import read_documents

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Each format's record, and the indent of a line that goes on.
FORMATS = {
    "RIS": ("TY  - JOUR\nAU  - A\nAU  - B\nAB  - {}\nER  - \n\n", ""),
    "Web of Science": ("PT J\nAU A\nAU B\nAB {}\nER\n\n", "   "),
    "PubMed": ("PMID- 7\nAU  - A\nAU  - B\nAB  - {}\n\n", "      "),
}
words = st.lists(st.sampled_from(["ER", "TY", "PT", "naïve", "cell", "a-b", '"x"']), max_size=12)
texts = st.lists(words.map(lambda some: " ".join(["some words", *some, "end"])), min_size=1)


def written(name, abstracts):
    record, indent = FORMATS[name]
    lines = (textwrap.wrap(text, 20, break_on_hyphens=False) for text in abstracts)
    return "".join(record.format(f"\n{indent}".join(wrapped)) for wrapped in lines)


@pytest.mark.parametrize("name", FORMATS)
@given(abstracts=texts)
def test_what_is_written_is_read_back(write, name, abstracts):
    documents = read_documents(write("a.txt", written(name, abstracts)), column="AB")
    assert documents.texts == abstracts
    assert set(documents.columns["AU"]) == {"A; B"}


@pytest.mark.parametrize("name", ["RIS", "Web of Science"])
@given(cut=st.integers(8, 40))
def test_a_record_that_is_cut_short_is_refused(write, name, cut):
    content = written(name, ["some words to read, and then some more"] * 3).rstrip()
    with pytest.raises(ValueError, match="has no ER line"):
        read_documents(write("a.txt", content[:-cut]))
