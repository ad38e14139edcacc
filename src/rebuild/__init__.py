"""Relocate a whole earthquake bulletin by one method, that of Bondár & Storchak (2011).

The public API is the list in `__all__`. Everything else is private and free to change.
"""

__version__ = "0.1.0"
__all__ = ["__version__"]
