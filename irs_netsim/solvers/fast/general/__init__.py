"""The engine for any objective and limit, on JAX, which finds the gradients.

A `model` is a list of groups of `variables` and a list of `constraints`. Each brings its start and its scale.

- In Python: `engine` does one solve. `padding`, `setup` and `start` make its inputs. `tracing`, `user_code`
  and `scales` examine a user's functions. `compiled` and `packing` call the compiler.
- Compiled into one call: `descent` (rounds of the multipliers), `lbfgs`, `lagrangian`, `outcome` and
  `states`.
- All work on the records of `form`, and on its parts `elements`, `surface`, `dispersion` and `harvest`.
"""
