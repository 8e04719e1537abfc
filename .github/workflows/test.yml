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

  # They have no make, and the other tests need Linux's namespaces, signals or shell.
  other-systems:
    runs-on: ${{ matrix.system }}
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        system: [windows-latest, macos-latest, macos-15-intel]
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install ".[parquet]" hypothesis pytest pytest-xdist
      - run: daskcov demo
      - run: >-
          pytest -n 2 tests/released tests/design tests/statistics tests/study tests/test_other_systems.py
          tests/api/test_screen.py tests/io/test_ordinary_files.py tests/results/test_migrations.py
