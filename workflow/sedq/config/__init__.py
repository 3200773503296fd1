"""The study's settings: a module for each section, and `study` for the whole.

Nothing is imported here, so that a job loads, and depends on, its own section alone.
"""
