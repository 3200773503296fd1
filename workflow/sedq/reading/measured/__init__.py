"""Measured times, from one column of a file. What could be read in two ways is refused.

`layout` finds the column, `column` reads it row by row, and `bulk` reads the plain middle of a long
file at once. `totals` and `stamps` keep what is no duration from passing for one.
"""
