"""How large an array in a file may be. A few bytes can declare one that would fill the memory."""

import math

MAX_ENTRIES = 25_000_000  # 200 MB as floats: a dense matrix of 5,000 by 5,000
MAX_SIDE = 5_000_000  # an empty row or column of a sparse matrix still takes an entry in each vector


def check_size(shape: tuple[int, ...], stored: int | None = None, *, source: object = None) -> None:
    """`stored` is the number of entries of a sparse matrix. `source` begins the message."""
    where = f"{source}: " if source else ""
    if max(shape, default=0) > MAX_SIDE:
        raise ValueError(f"{where}the shape {shape} is over the limit of {MAX_SIDE:,} rows and columns")
    count = math.prod(shape) if stored is None else stored
    if count > MAX_ENTRIES:
        hint = "; save a matrix that is mostly zeros in a sparse format" if stored is None else ""
        raise ValueError(f"{where}{count:,} numbers are over the limit of {MAX_ENTRIES:,}{hint}")
