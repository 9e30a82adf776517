"""The channels of a network over time: the true ones, and what base stations believe."""
