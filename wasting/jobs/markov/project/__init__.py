"""What would a programme's changes do to cases, admissions and deaths?"""
