"""What a place is: its identity, how two lists of places are matched, and its boundaries."""
