"""The allocators: each takes a `Problem` and gives an `Allocation`."""
