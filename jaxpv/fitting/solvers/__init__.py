"""What the search is made of: starts, descents, reweighting, and descents of whole sets."""
