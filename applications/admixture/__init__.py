"""Rows of counts that each mix a few distributions: documents of topics, nodes of communities."""
