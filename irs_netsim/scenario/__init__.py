"""TOML to validated settings to objects."""
