"""The speed of `risk`: on children in memory, and on a folder of files."""
