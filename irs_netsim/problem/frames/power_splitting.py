"""The paper's frame."""

from .frame import Frame


class PowerSplitting(Frame):
    """One phase, in which each user splits what it receives between its decoder and its harvester."""
