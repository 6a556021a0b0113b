name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    strategy:
      matrix:
        node: [20, 22, 24]
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - run: make lint test

  e2e:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    env:
      DRIVER: kind
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 22
          cache: npm
      - uses: actions/setup-go@v6
        with:
          go-version-file: hack/tools/go.mod
          cache: false
      - uses: actions/cache@v4
        with:
          path: ~/.cache/schemastep
          key: tools-${{ runner.os }}-${{ runner.arch }}-${{ hashFiles('hack/tools/go.sum') }}
      - uses: mamba-org/setup-micromamba@v2
      - name: Install the clients and servers that the tests run
        run: |
          sudo /usr/share/postgresql-common/pgdg/apt.postgresql.org.sh -y
          xargs sudo apt-get install --yes --no-install-recommends < test-e2e/packages.txt
      - run: make e2e
      - if: failure()
        run: hack/cluster/describe.sh
