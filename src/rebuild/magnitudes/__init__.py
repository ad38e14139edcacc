"""Station and network magnitudes."""
