"""What k for MAM and for SAM take a programme from one survey to the next?"""
