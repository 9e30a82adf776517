"""The `fast` allocator: an augmented Lagrangian with L-BFGS.

`allocator` and `options` are its entry. `strategy/` decides which solves answer a block, and an
`engine` does each of them: `kernel/` (Numba) for the commonest problems, and `general/` (JAX) for any.
`tuning` and `curves` turn the hardware into angles that a gradient can move.
"""
