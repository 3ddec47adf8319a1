"""Which topics a user means, when they are to be joined or named."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from tfjd.arrays import Array
from tfjd.boundary import checks, labels


def members_of(lists: Any, names: Sequence[str]) -> Array:
    """Return which topics, as rows, go into which new one. Lists that share a topic become one."""
    links = np.eye(len(names))
    for topics in lists:
        if isinstance(topics, str) or not isinstance(topics, Iterable):
            raise TypeError("merged takes a number of topics, or lists of topics, as in [[3, 7]].")
        numbers = [number_of(topic, names) for topic in topics]
        links[np.ix_(numbers, numbers)] = 1
    count, parts = connected_components(links)
    return np.eye(count)[parts]


def joined_names(given: Sequence[str], members: Array) -> list[str]:
    """A new topic has the names that its parts were given. An empty name is none."""
    parts = (dict.fromkeys(given[n] for n in np.flatnonzero(own).tolist()) for own in members.T)
    return [" + ".join(filter(None, own)) for own in parts]


def with_names(changes: Any, given: Sequence[str], names: Sequence[str]) -> list[str]:
    """Return the given names after the changes. `names` are those that the topics go by now."""
    if not hasattr(changes, "items"):
        raise TypeError('renamed takes a name for each topic to change, as in {0: "Sport"}.')
    changed = list(given)
    for topic, name in changes.items():
        if not isinstance(name, str) or not name.strip():
            raise ValueError(
                f"A topic's name must be some text, but that of {topic!r} is {name!r}."
            )
        changed[number_of(topic, names)] = name
    if repeated := sorted({name for name in changed if name and changed.count(name) > 1}):
        raise ValueError(
            f"Several topics would be called {labels.listed(repeated)}. Join them with merged, or "
            "give each a name of its own."
        )
    return changed


def number_of(topic: Any, names: Sequence[str]) -> int:
    """A topic is given by its number or by its name."""
    if not isinstance(topic, str):
        return checks.index(topic, "a topic", len(names))
    if names.count(topic) != 1:
        how_many = "More than one" if topic in names else "No"
        raise ValueError(f"{how_many} topic is called {topic!r}. Give the topic's number.")
    return names.index(topic)
