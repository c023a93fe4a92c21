name: nightly

on:
  schedule:
    - cron: "17 2 * * *"
  workflow_dispatch:

permissions:
  contents: read

concurrency: nightly

jobs:
  fly:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: pyproject.toml
      - run: python -m pip install .

      # A cache entry cannot change, so each night saves a new one and restores the latest.
      - uses: actions/cache/restore@v5
        with:
          path: history
          key: history-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: history-

      - name: Fly the nightly card against its baseline
        run: flighttest run nightly --out runs/nightly --baseline reports/baseline-nightly.json --history history/nightly.jsonl

      - name: Write the job summary
        if: ${{ !cancelled() && hashFiles('runs/nightly/summary.md') != '' }}
        run: cat runs/nightly/summary.md >> "$GITHUB_STEP_SUMMARY"

      - uses: actions/cache/save@v5
        if: ${{ !cancelled() && hashFiles('history/nightly.jsonl') != '' }}
        with:
          path: history
          key: history-${{ github.run_id }}-${{ github.run_attempt }}

      - name: Keep the report, the JUnit file and the history
        uses: actions/upload-artifact@v7
        if: ${{ !cancelled() }}
        with:
          name: nightly-report
          path: |
            runs/nightly/report.html
            runs/nightly/summary.*
            runs/nightly/junit.xml
            runs/nightly/*.csv
            runs/nightly/history.jsonl

  systems:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python start.py demo
      - run: python start.py test

  lowest-versions:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python scripts/lowest.py
