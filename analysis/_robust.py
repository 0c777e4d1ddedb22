"""What the estimates of noise that ignore outliers share."""

# Derived: the standard deviation of normal noise is this many median absolute deviations.
MAD_TO_SIGMA = 1.4826
