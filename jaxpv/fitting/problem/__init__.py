"""What is minimised for one curve, and the coordinates in which its parameters move."""
