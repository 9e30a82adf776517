"""From the network's state to each cell's `Problem`."""
