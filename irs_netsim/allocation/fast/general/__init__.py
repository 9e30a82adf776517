"""The engine for any objective and limit, on JAX, which finds the gradients.

In Python: `engine` (one solve), `start`, `elements` and `harvest` (its inputs), and `tracing` and
`compiled` (a user's functions, and the compiler). Compiled into one call: `descent` (rounds of the
multipliers), `lbfgs`, `lagrangian`, `outcome` and `states`, all on the `model`.
"""
