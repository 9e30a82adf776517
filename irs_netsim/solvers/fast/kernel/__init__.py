"""The engine for the commonest problems, compiled by Numba, with gradients written by hand.

From the outside in: `engine`, `solve`, `start`, `descent`, `lbfgs`, `lagrangian`, `elements` and
`outcome`. They work on the arrays of `model` with `matrices` and `packs`.
"""
