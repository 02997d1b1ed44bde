"""Views of a comparison of optimizers."""
