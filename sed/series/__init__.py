"""The compensation series."""
