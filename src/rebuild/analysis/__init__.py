"""What is learnt from a whole bulletin: its depth grid, entropy, comparisons and statistics."""
