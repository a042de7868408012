"""Kernels compiled for GPUs, and run on several devices."""
