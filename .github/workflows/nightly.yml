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
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: pyproject.toml
      - run: python -m pip install .

      # A cache entry cannot change, so each night saves a new one and restores the latest.
      - uses: actions/cache/restore@v4
        with:
          path: history
          key: history-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: history-

      - name: Fly the nightly card against its baseline
        run: flighttest run nightly --out runs/nightly --baseline reports/baseline-nightly.json --history history/nightly.jsonl

      - name: Write the job summary
        if: ${{ !cancelled() && hashFiles('runs/nightly/summary.md') != '' }}
        run: cat runs/nightly/summary.md >> "$GITHUB_STEP_SUMMARY"

      - uses: actions/cache/save@v4
        if: ${{ !cancelled() && hashFiles('history/nightly.jsonl') != '' }}
        with:
          path: history
          key: history-${{ github.run_id }}-${{ github.run_attempt }}

      - name: Keep the report, the JUnit file and the history
        uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: nightly-report
          path: |
            runs/nightly/report.html
            runs/nightly/summary.*
            runs/nightly/junit.xml
            runs/nightly/*.csv
            runs/nightly/history.jsonl
