"""Therapeutic food."""

# One carton holds 150 sachets. No figure is assumed for MAM, whose foods differ.
CARTONS_PER_CHILD = {"sam": 1.0}
