"""A user's file to a checked panel, in stages.

source, formats   bytes to a grid of cells
table             the grid to a header and its rows
shapes, facts     the table to one fact for each cell, by the names in `names` and `units`
records, regroup  facts to checked counts, and those to the sectors that were asked for
"""
