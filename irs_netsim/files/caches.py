"""What the caches of compiled code share. Damaged machine code crashes a process, so it has a checksum."""

import logging
from hashlib import sha256

from .writing import PathLike

_LENGTH = sha256().digest_size


def sealed(code: bytes, label: str = "") -> bytes:
    """`code` behind its checksum. It opens only with the same `label`."""
    return sha256(label.encode() + code).digest() + code


def unsealed(stored: bytes, label: str = "") -> bytes:
    if sealed(stored[_LENGTH:], label) != stored:
        raise ValueError("the cache is damaged")
    return stored[_LENGTH:]


def tell_not_kept(folder: PathLike, error: Exception, variable: str) -> None:
    logging.getLogger("irs_netsim").warning(
        f"The compiled code cannot be kept in {folder} ({getattr(error, 'strerror', None) or error}), "
        f"so the next run compiles again. The environment variable {variable} can name another folder."
    )
