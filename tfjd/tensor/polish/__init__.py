"""From the projections' answer to the best model of the whole tensor."""
