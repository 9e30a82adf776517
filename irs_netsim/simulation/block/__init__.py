"""The four steps of a block: `plan`, `solve`, `apply` and `judge`."""
