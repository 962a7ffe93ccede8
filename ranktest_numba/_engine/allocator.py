"""Lets each batch reuse the memory that the batch before it has freed."""

import numpy as np

_LARGE_BLOCK_BYTES = 2**24
"""Twice this is more than a batch allocates. Twice as large a block gained nothing further."""


def let_batches_reuse_memory() -> None:
    """Allocate one large block and free it, without touching it.

    On Linux, glibc returns freed memory to the system once it holds more than twice the largest
    block that the process has ever freed (see "dynamic mmap threshold" in `man mallopt`). In a new
    process that happens after every batch, and the next one must fault all its pages in again. A
    scan then takes up to twice as long. After this call, glibc keeps up to 32 MiB for each thread,
    as it would after any calculation on an array of this size. Other allocators are not affected.
    """
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)
