"""The settings, and how they are read from files and the command line."""

from rebuild.config.loading import load_settings
from rebuild.config.settings import Settings

__all__ = ["Settings", "load_settings"]
