"""How long does an untreated episode last, from a cohort's counts?"""
