"""A Gymnasium environment for any scenario. Importing this registers `irs_netsim/Swipt-v0`."""

try:
    import gymnasium
except ModuleNotFoundError as error:
    error.add_note('irs_netsim.gym needs the gymnasium extra: pip install "irs_netsim[gymnasium]"')
    raise

from .environment import SwiptEnv

__all__ = ["SwiptEnv"]

gymnasium.register("irs_netsim/Swipt-v0", entry_point="irs_netsim.gym:SwiptEnv")
