name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_call:

permissions:
  contents: read

concurrency:
  group: ci-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container:
      # scripts/install-tools uses Debian's package names, and Ubuntu's browsers are snaps.
      image: golang:1.26-bookworm
      # harness.Isolate creates namespaces and mounts in them, which Docker and Ubuntu's AppArmor
      # deny by default. The browsers need an init process and more shared memory.
      options: --cap-add SYS_ADMIN --security-opt apparmor=unconfined --init --shm-size 2g
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      # Debian 12 has Node 18, which is too old for e2e/browser.
      - uses: actions/setup-node@v6
        with:
          node-version: 20
      - uses: actions/cache@v5
        with:
          path: |
            /go/pkg/mod
            /root/.cache/go-build
          key: go-${{ hashFiles('go.sum', 'scripts/install-tools') }}
      - name: Run every check
        # The runner's user owns the default home and the checkout, so Firefox and git reject them as root.
        run: |
          export HOME=/root
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
          .ci/run
