"""Jobs: how one is called, when it must run again, and what it asks of a cluster."""
