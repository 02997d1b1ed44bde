"""`model="auto"`: the simplest physical circuit that explains a curve down to its noise."""
