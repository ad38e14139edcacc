"""What every package uses: errors, safe files, fingerprints and the compiler. It knows no seismology."""
