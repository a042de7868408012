"""Surveys of children, in the layouts of SMART, DHS and MICS."""
