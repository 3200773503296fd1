"""A process that ends soon spends much of its time on Python's search for garbage."""

import atexit
import gc


def spare_the_collector() -> None:
    """Imports make many objects and no garbage, and nothing is worth collecting at the end."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
