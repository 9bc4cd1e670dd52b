"""Reads a user's file. Data passes each stage once, and a stage imports only those before it.

formats/   turns bytes into a grid of cells
parse/     turns a cell into a number, a period, a unit or a known name
detect/    finds which columns of a grid hold what
tidy/      turns those columns into checked records, and the records into a panel

`history`, `loans`, `portfolio` and `matrix` run the stages, each for its kind of table.
"""
