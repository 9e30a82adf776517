"""The `fast` allocator: an augmented Lagrangian with L-BFGS, compiled by Numba.

From the outside in: `allocator` (options), `strategy` (which problems to solve), `search` (one
solve, in watts), `surface` and `curves` (the elements), `descent` and `lagrangian` (the kernel).
"""
