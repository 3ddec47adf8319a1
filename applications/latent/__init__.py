"""Mixtures, crowds and hidden Markov chains: moments for a start, then EM."""
