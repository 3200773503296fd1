"""The table of methods, and the record that each makes of a case."""
