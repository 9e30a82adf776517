"""Elements, harvesters, stores and the link equations, as plain functions of SI numbers."""
