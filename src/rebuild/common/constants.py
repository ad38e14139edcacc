"""Constants that compiled code shares with the rest. This imports nothing, so no other edit recompiles it."""

SMAD_SCALE = 1.4826  # makes the median absolute deviation equal the standard deviation of a normal law
