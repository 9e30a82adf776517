"""Questions asked of a scenario, beyond a single run."""
