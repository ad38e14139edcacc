"""Bytes to tables and back, grouped by what a file holds."""
