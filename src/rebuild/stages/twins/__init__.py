"""The stage in which a run measures its own error, and the sample that it takes."""
