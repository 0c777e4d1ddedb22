"""The sensor's rise, as each method models it."""
