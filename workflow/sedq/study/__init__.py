"""The whole study: its config, its verdict, its provenance and its report."""
