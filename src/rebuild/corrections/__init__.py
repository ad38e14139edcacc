"""Travel-time corrections from the residuals of other events: calibration and station terms."""
