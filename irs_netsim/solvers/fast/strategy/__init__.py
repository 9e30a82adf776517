"""Which solves answer a block: starts, warm starts, best effort and rounding to states."""
