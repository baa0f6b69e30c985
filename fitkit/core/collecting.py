"""Python's garbage collector, in the processes that fitkit owns."""

import atexit
import gc

# Objects made between collections. At Python's 700, imports and the points of a large sweep are
# scanned again and again, for a fifth of the command's time, and hardly any of it is garbage.
_THRESHOLD = 200_000


def collect_rarely() -> None:
    gc.set_threshold(_THRESHOLD)
    atexit.register(gc.freeze)  # the system takes the memory back without a last collection
