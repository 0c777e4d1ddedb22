"""What guards the rig: interlocks, the monitor, the hold of a pause and the safe state."""
