"""From the printed algorithm's games to the verdicts and the tables of docs/reproducing.md."""
