"""The synchroniser: from a capture and the sent symbols, its clock, carrier, delays and loops."""
