"""Do the methods agree? Pairs of answers go in, and one verdict comes out."""
