"""What is shown of a topic model."""

from collections.abc import Iterator
from operator import itemgetter
from typing import Any

import numpy as np

from tfjd.applications.reports import topic_charts
from tfjd.applications.reports.result import Result, Section, Sheet, matrix_sheet
from tfjd.applications.topics.model import TopicModel
from tfjd.applications.topics.prevalence import prevalence_table
from tfjd.applications.topics.words.languages import NAMES
from tfjd.arrays import Array
from tfjd.boundary.labels import listed
from tfjd.datasets.account import note
from tfjd.datasets.documents import Documents

# The page's search covers this many words of a topic, down to this share of its first.
SEARCHED = 60
FAINT = 0.02
N_TYPICAL = 3
EXCERPT = 280
UNRELIABLE = 0.3


def topics_result(
    model: TopicModel, documents: Documents, mixtures: Array, n_empty: int, by: Any, source: str
) -> Result:
    """`by` is a named series with each document's group, or None."""
    words = [list(map(str, row)) for row in model.top_words(SEARCHED)]
    columns = model._leading_words(SEARCHED, 1.0)
    probabilities = np.take_along_axis(model.components_, columns, 1).tolist()
    topics = [
        {"id": topic, "weight": weight, "reliability": reliability, "words": words[topic][:10]}
        for topic, (weight, reliability) in enumerate(
            zip(model.weights_.tolist(), model.reliability_.tolist(), strict=True)
        )
    ]
    ranked = [list(zip(*pair, strict=True)) for pair in zip(words, probabilities, strict=True)]
    rows = [[t["id"], t["weight"], t["reliability"], ", ".join(t["words"])] for t in topics]
    summary = Sheet(["topic", "weight", "reliability", "words"], rows)
    prevalence = {} if by is None else {"prevalence": _prevalence(mixtures, by)}
    if weak := [
        topic["id"] for topic in topics if topic["reliability"] < UNRELIABLE and len(topics) > 1
    ]:
        note(
            f"New documents would hardly confirm topics {listed(weak)}. Ask for fewer, or add text."
        )

    def tables() -> dict[str, Sheet]:
        pairs = ([topic, *pair] for topic, row in enumerate(ranked) for pair in row)
        return {
            "topics": summary,
            "words": Sheet(["topic", "word", "probability"], pairs),
            "documents": mixtures_sheet(documents, mixtures),
            **prevalence,
        }

    def sections() -> list[Section]:
        typical = np.argsort(-mixtures, axis=0, kind="stable")[:N_TYPICAL].T
        cards = [
            {
                **topic,
                "is_weak": topic["id"] in weak,
                "words": [w for w in row if w[1] > FAINT * row[0][1]],
                "documents": list(_excerpts(documents, best)),
            }
            for topic, row, best in zip(topics, ranked, typical, strict=True)
        ]
        caption = (
            "Bars show each word's probability in the topic. Reliability, from 0 to 1, is how far "
            "one half of the documents confirms what the other says sets the topic apart."
        )
        names = [
            f"{n}: {', '.join(row[:3])}" + " (unreliable)" * (n in weak)
            for n, row in enumerate(words)
        ]
        return [
            topic_charts.explorer(model, names, weak),
            *(topic_charts.prevalence(sheet, by, names) for sheet in prevalence.values()),
            *([topic_charts.tree(model, names)] if len(names) > 1 else []),
            Section("Topics, the most prevalent first", caption, cards=cards),
        ]

    n_documents, n_words = len(mixtures), model.n_features_in_
    facts = f"{len(topics)} topics in {n_documents:,} documents, with {n_words:,} different words"
    if n_empty:
        facts += f"; {n_empty:,} documents have none of them"
    json = {"n_documents": n_documents, "n_words": n_words, "topics": topics}
    json |= {"languages": model.languages_, "mixed": model.mixed_}
    if model.languages_:
        facts += f"; in {' and '.join(NAMES[code] for code in model.languages_)}"
    facts += "" if model.mixed_ else "; one topic a document"
    for name, sheet in prevalence.items():
        json[name] = [dict(zip(sheet.header, row, strict=True)) for row in sheet.rows]
    return Result(
        f"Topics of {source}",
        facts,
        _with_peaks(summary, prevalence),
        json,
        tables,
        sections,
        model,
    )


def _prevalence(mixtures: Array, by: Any) -> Sheet:
    table = prevalence_table(mixtures, by)
    table["group"] = table["group"].astype(str)
    return Sheet(list(table.columns), table.to_numpy(object).tolist())


def _with_peaks(summary: Sheet, prevalence: dict[str, Sheet]) -> Sheet:
    """Add the group in which each topic is surely most prevalent."""
    if not prevalence:
        return summary
    peaks = {row[1]: row[0] for row in sorted(prevalence["prevalence"].rows, key=itemgetter(4))}
    return Sheet([*summary.header, "most in"], [[*row, peaks[row[0]]] for row in summary.rows])


def mixtures_sheet(documents: Documents, mixtures: Array) -> Sheet:
    header, rows, _ = matrix_sheet("document", documents.names, "topic", mixtures)
    leading = mixtures.argmax(axis=1).tolist()
    rows = ([*row, topic] for row, topic in zip(rows, leading, strict=True))
    return Sheet([*header, "leading topic"], rows, documents.columns)


def _excerpts(documents: Documents, rows: Array) -> Iterator[tuple[str, str]]:
    for row in rows:
        text = " ".join(documents.texts[row].split()) if documents.texts else ""
        yield documents.names[row], text[:EXCERPT] + "…" * (len(text) > EXCERPT)
