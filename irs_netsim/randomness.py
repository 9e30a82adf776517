"""Random streams keyed by name, so that no draw depends on what else is simulated."""

import hashlib
import json

import numpy as np
from numpy.typing import NDArray


def stream(seed: int, purpose: str, *names: str) -> np.random.Generator:
    """The generator for one purpose and one entity, or one link's two ends."""
    digest = hashlib.sha256(json.dumps([int(seed), purpose, *names]).encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))


def complex_normal(generator: np.random.Generator, shape: tuple[int, ...]) -> NDArray[np.complex128]:
    """Circular Gaussian draws of unit variance."""
    parts = generator.standard_normal((*shape, 2)) * np.sqrt(0.5)
    draws: NDArray[np.complex128] = parts.view(np.complex128)[..., 0]
    return draws
