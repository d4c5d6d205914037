"""The means that Häger and Agrell published. Each row of the file has its credit."""

import csv
from pathlib import Path

AUTHORS = Path("data/authors.csv")


def authors_means() -> dict[tuple[str, float, str], float]:
    """Of the last batch, in nats: by channel, SNR and setup."""
    rows = csv.DictReader(AUTHORS.read_text("utf-8").splitlines())
    return {(r["channel"], float(r["snr_db"]), r["setup"]): float(r["mean_estimate"]) for r in rows}
