"""How much more likely are a survey's wasted children to die, and what does treatment change?"""
