"""The stages of a fit. ``device`` runs them in order, and ``wafer`` for many devices."""
