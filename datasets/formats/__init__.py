"""File formats that say for themselves what their parts are."""
