"""What a programme will need and achieve: caseload, plan, and the sources of their k."""
