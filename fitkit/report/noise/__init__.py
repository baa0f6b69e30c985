"""The noise in a report: its quantities, its misses against the measurement, and its charts."""
