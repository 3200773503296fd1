"""Which states to keep, and which solver takes them."""
