"""What a bulletin can teach of its own Earth, its stations and its picks."""
