"""What share of a survey's children have GAM, MAM and SAM?"""
