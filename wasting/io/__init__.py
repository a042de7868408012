"""Files to checked tables, and safe writes."""
