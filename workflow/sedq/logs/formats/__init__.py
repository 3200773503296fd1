"""The formats of logs. Each turns a line into an `Entry`, or into the reason why it has none."""
