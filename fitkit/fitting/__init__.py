"""Residuals, lmfit, shared parameters, uncertainty and error metrics. Knows no paper."""
