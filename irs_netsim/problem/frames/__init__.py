"""How a block is divided into phases. A frame is a tuple of kinds of phase."""
