name: Vulnerabilities

# On a schedule, because advisories appear while the code stays the same.
on:
  schedule:
    - cron: "17 5 * * *"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  govulncheck:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-go@v6
        with:
          # The standard library is checked too, so use the Go that a release would.
          go-version: "1.26"
          check-latest: true
      - run: make vulncheck
