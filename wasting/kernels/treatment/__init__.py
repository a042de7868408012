"""IHME's model of wasting and its treatment. `cohort` opens with its equations."""
