"""How many deaths do MAM, outpatient SAM and inpatient SAM treatment avert?"""
