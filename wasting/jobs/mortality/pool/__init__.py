"""What do several studies' ratios say together?"""
