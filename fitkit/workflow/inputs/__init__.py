"""From a verb's arguments to measurements, models and constraints."""
