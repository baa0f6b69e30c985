"""What a verb returns, its job file, and writing both safely."""
