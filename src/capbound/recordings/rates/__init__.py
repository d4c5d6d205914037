"""The rate of a given input: of a recording of a link, or of a simulator."""
