"""The monthly Markov model of a programme: rates, calibrate, project and sensitivity."""
