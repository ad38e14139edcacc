"""What is learnt from whole catalogues: default depths, entropy, comparisons and statistics."""
