"""Views of posteriors."""
