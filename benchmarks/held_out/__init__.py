"""Public data that no default was tuned on, and the command that gathers it."""
