"""From the printed algorithm's games to a verdict on each of the paper's claims."""
