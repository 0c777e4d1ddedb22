"""The steps by which `hotbed.analysis.files.logs` reads a logger's file."""
