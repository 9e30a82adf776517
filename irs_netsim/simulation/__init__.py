"""The SimPy clock, the steps of a block and of a slot, and their recording."""
