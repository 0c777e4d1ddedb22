"""A laboratory's own logs of temperature and pressure, and what they say of each shot."""
