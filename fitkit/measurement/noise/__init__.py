"""Measured noise: its parameters, their correlation matrices, and checks on them."""
