"""What do a programme's monthly reports say of its outcomes and admissions?"""
