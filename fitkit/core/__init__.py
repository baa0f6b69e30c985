"""What every layer needs: errors, units, array types, findings and safe writing."""
