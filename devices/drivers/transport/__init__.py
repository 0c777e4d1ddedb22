"""What drivers of text instruments share: ports, lines, retries and units."""
