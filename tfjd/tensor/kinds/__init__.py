"""The kinds of tensor. Each answers the questions of `protocol.py` in its own way."""
