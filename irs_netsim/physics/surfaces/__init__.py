"""The kinds of surface, one in each file, and how waves pass through them."""
