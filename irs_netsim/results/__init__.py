"""The log as data: its variables, its summary and its files."""
