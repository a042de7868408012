"""How many children will be admitted in the coming months, and where should the food go?"""
