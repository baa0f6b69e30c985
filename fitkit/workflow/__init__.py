"""The public verbs, job files and workers."""
