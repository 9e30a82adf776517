"""How a block is divided into phases. Each frame is one file, and a line in `kinds`."""
