"""What every other package uses: errors, diagnostics, units, frozen arrays and progress."""
