name: test
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read

jobs:
  make:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - {python: "3.11", target: test}
          - {python: "3.13", target: test}
          - {python: "3.11", target: test-long}
          - {python: "3.11", target: test-install}
          - {python: "3.11", target: docs}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install a browser for the tests of the report
        if: matrix.target == 'test'
        run: make .venv/.installed-dev && .venv/bin/playwright install --with-deps chromium
      - run: make ${{ matrix.target }}
