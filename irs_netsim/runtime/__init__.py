"""Threads, worker processes, caches and progress."""
