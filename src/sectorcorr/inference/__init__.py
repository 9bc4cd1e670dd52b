"""From a panel to a matrix: intervals, the repair, and warnings."""
