"""Children followed over time: visits, episodes and counts."""
