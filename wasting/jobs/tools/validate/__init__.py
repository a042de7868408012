"""Do we get the figures that the papers print?"""
