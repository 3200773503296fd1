"""A folder for each target, with its config section, its data, its figures and their captions."""
