"""The first stage: from curves and options to scales, bounds and weights."""
