"""How long a run must be, and all else that is settled before it starts."""
