"""How many children will need treatment, and how much food?"""
