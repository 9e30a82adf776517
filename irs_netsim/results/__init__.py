"""What a run leaves: its variables, summary, files and figure."""
