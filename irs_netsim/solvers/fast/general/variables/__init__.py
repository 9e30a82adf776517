"""The groups of variables beside the surface's. Each has its start, its part of the signal and its scale."""
