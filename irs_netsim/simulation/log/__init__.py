"""What a run logs. `variables` declares each variable once, and the `Recorder` loops over them."""
