"""Latent variable models whose factors come from the tensor layer or the engine."""

from typing import TYPE_CHECKING

from tfjd.lazy import lazy_exports

if TYPE_CHECKING:
    from tfjd.applications.communities.model import CommunityModel, find_communities
    from tfjd.applications.topics.model import TopicModel

__all__ = ["CommunityModel", "TopicModel", "find_communities"]

__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "tfjd.applications.communities.model": ["CommunityModel", "find_communities"],
        "tfjd.applications.topics.model": ["TopicModel"],
    },
)
