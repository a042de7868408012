"""Forecasts of monthly admissions. `kernels/forecast.py` states the model."""
