"""Planning a site: where its surfaces should hang, and what they will deliver."""
