"""Rules that see no lengths leave each queue to itself, so it can be solved alone."""
