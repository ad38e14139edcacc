"""The locator of Bondár & Storchak (2011): tables in, tables out, compiled in between."""
