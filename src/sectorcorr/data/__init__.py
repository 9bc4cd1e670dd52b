"""A user's file to a checked panel, in stages. `history` runs them, and `read` is the way in.

source, formats, grid    bytes to a grid of cells
table, header            the grid to a header and its rows
shapes, roles, facts     the table to one fact for each cell, by what `names` and `units` know
counts, rates, records   facts to checked counts
regroup                  counts to the sectors that were asked for
"""
