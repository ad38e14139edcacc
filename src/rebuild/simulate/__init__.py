"""Synthetic bulletins with known truth."""
