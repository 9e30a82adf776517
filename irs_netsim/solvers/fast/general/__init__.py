"""The engine for any objective and limit, on JAX, which finds the gradients.

- In Python: `engine` does one solve. `setup` and `start` make its inputs, `tracing` and `scales` examine
  a user's functions, and `compiled` and `packing` call the compiler.
- Compiled into one call: `descent` (rounds of the multipliers), `lbfgs`, `lagrangian`, `curvatures`,
  `outcome` and `states`.
- All work on the `model`, and on its parts `elements`, `surface`, `dispersion` and `harvest`.
"""
