"""The searches for weights and for capacity. They solve nothing, so `sed` and `sim` share them."""
