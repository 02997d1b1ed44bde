"""Views of curves and their fits."""
