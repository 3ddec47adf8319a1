"""What is shown of a topic model."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from tfjd.applications.reports.result import Result, Section, Sheet, matrix_sheet
from tfjd.applications.topics.model import TopicModel
from tfjd.arrays import Array
from tfjd.datasets.documents import Documents

# The page's search covers this many words of a topic, down to this share of its first.
SEARCHED = 60
FAINT = 0.02
N_TYPICAL = 3
EXCERPT = 280


def topics_result(model: TopicModel, documents: Documents, counts: Any, source: str) -> Result:
    words = [list(map(str, row)) for row in model.top_words(SEARCHED)]
    probabilities = np.sort(model.components_)[:, ::-1][:, :SEARCHED].tolist()
    topics = [
        {"id": topic, "weight": weight, "reliability": reliability, "words": words[topic][:10]}
        for topic, (weight, reliability) in enumerate(
            zip(model.weights_.tolist(), model.reliability_.tolist(), strict=True)
        )
    ]
    ranked = [list(zip(*pair, strict=True)) for pair in zip(words, probabilities, strict=True)]
    rows = [[t["id"], t["weight"], t["reliability"], ", ".join(t["words"])] for t in topics]
    summary = Sheet(["topic", "weight", "reliability", "words"], rows)
    mixtures = cache(lambda: model.transform(counts))

    def tables() -> dict[str, Sheet]:
        pairs = ([topic, *pair] for topic, row in enumerate(ranked) for pair in row)
        return {
            "topics": summary,
            "words": Sheet(["topic", "word", "probability"], pairs),
            "documents": mixtures_sheet(documents, mixtures()),
        }

    def sections() -> list[Section]:
        typical = np.argsort(-mixtures(), axis=0, kind="stable")[:N_TYPICAL].T
        cards = [
            {
                **topic,
                "words": [w for w in row if w[1] > FAINT * row[0][1]],
                "documents": list(_excerpts(documents, best)),
            }
            for topic, row, best in zip(topics, ranked, typical, strict=True)
        ]
        caption = (
            "Bars show each word's probability in the topic. Reliability, from 0 to 1, is how far "
            "the topic stays the same when it is fitted again to half of the documents."
        )
        return [Section("Topics, the most prevalent first", caption, cards=cards)]

    n_documents, n_words = counts.shape
    facts = f"{len(topics)} topics in {n_documents:,} documents, with {n_words:,} different words"
    if n_empty := int((np.diff(counts.indptr) == 0).sum()):
        facts += f"; {n_empty:,} documents have none of them"
    json = {"n_documents": n_documents, "n_words": n_words, "topics": topics}
    return Result(f"Topics of {source}", facts, summary, json, tables, sections, model)


def mixtures_sheet(documents: Documents, mixtures: Array) -> Sheet:
    header, rows = matrix_sheet("document", documents.names, "topic", mixtures)
    leading = mixtures.argmax(axis=1).tolist()
    return Sheet([*header, "leading topic"], ([*r, t] for r, t in zip(rows, leading, strict=True)))


def _excerpts(documents: Documents, rows: Array) -> Iterator[tuple[str, str]]:
    for row in rows:
        text = " ".join(documents.texts[row].split()) if documents.texts else ""
        yield documents.names[row], text[:EXCERPT] + "…" * (len(text) > EXCERPT)
