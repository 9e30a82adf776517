"""`Problem` in, `Allocation` out, with no knowledge of entities or time."""
