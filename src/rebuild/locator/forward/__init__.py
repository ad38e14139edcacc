"""The forward model: what time a pick should have, and how far to trust it."""
