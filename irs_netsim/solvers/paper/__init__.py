"""The algorithms of the paper, as conic programs."""
