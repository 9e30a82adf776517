"""Channels from a building, by ray tracing."""
