"""One block: its problem, an answer to it, and what that answer gives."""
