"""A result as an HTML page, figures and tables: pure functions of a Record. Fits nothing."""
