"""The tables from which the paper's figures are drawn."""
