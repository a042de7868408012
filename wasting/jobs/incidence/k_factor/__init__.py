"""What k do a programme's admissions, prevalence and coverage imply?"""
