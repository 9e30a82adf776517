"""All that makes channels: `models` describe them, and `links` draws them for a network."""
