"""The cases of a study: their identity, and how they are read and listed."""
