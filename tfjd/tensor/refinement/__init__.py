"""From a start to a local optimum of the loss, and the search for a better one."""
