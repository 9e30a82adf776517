"""What a scenario says of its channels: arrays, path loss, fading, obstacles and traces."""
