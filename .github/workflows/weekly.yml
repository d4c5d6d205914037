name: Weekly

on:
  schedule:
    - cron: "0 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  weekly:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # some tests read earlier releases
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: .ci/weekly
        env:
          PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu # CUDA's would fill the disk
