"""Many survey files at once: finding them, labelling them, and counting each survey once."""
