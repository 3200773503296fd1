"""All methods on the cases and the systems of the config."""
