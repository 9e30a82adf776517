"""Array geometry, path loss and fading, with no knowledge of who stands where."""
