"""Atomic files, the layouts of tables, and the style of figures."""
