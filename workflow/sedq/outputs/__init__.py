"""From the stored results to the tables, the data of the figures, and the provenance."""
