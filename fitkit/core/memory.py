"""The garbage collector and the allocator, in the processes that fitkit owns."""

import atexit
import contextlib
import ctypes
import gc
import sys

# Objects made between collections. At Python's 700, imports and the points of a large sweep are
# scanned again and again, and hardly any of it is garbage.
_COLLECT_AFTER = 200_000
# glibc's mallopt. By default it returns each freed array of a large sweep to the system, which then
# has to clear those pages for the next. 32 MiB is the largest block that it agrees to keep.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3
_KEPT_BLOCK, _KEPT_IN_ALL = 32 << 20, 128 << 20


def reclaim_rarely() -> None:
    gc.set_threshold(_COLLECT_AFTER)
    atexit.register(gc.freeze)  # the system takes the memory back without a last collection
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError):  # another C library
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, _KEPT_BLOCK)
            mallopt(_M_TRIM_THRESHOLD, _KEPT_IN_ALL)
