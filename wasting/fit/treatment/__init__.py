"""IHME's model of wasting and its treatment: rates, solvers and checks."""
