"""The best weights and the capacity of any system, by simulation."""
