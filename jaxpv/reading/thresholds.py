"""The counts and tolerances that several stages of the reader share."""

FEWEST_POINTS = 5
"""A curve with fewer shows no shape."""
FEWEST_COLUMNS = 5
"""A table in which a row is a curve has at least so many columns."""
MOST_TOTALS = 4
"""Rows of sums and means under a table."""
ROWS_TRIED = 9
"""So many rows stand for all, where a row is a curve."""

STEADY, KELVIN_A_UNIT = 0.03, 50.0
"""A condition is as good as constant within this fraction of itself, or for a temperature of so many kelvin."""

# A column that varies by less than one of these fractions of its largest value is:
TIMESTAMP = 0.02
"""A clock far from its zero, or a sensor's reading."""
MONITOR = 0.1
"""A reference cell's current, or a voltage that is held."""
TRACKED = 0.15
"""A voltage that follows the maximum power point."""
UNSWEPT = 0.2
"""No swept voltage, and no current along a sweep."""
