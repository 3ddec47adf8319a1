"""The tensor layer: tensor, to matrix set by projections, to CP factors."""
