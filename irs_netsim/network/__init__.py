"""The entities, which own their state and behaviour, and the network that holds them."""
