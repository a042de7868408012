"""Formats and encodings to cells, and safe writes."""
