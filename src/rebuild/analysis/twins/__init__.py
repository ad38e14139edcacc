"""A run's own error, from events that are located twice, each time by half of their stations."""
