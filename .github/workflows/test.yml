# The quick tests, the demo and its audit on three systems. `.ci/run` has the rest, for Linux.
name: Test
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install uv
      - run: uv pip install --system --compile-bytecode --requirement requirements.lock
      - run: uv pip install --system --no-deps --editable .
      - run: wakeful demo "$RUNNER_TEMP/demo"
      - run: cd "$RUNNER_TEMP/demo" && wakeful audit
      # Without CI set, the tests on real recordings skip, as those are not in the repository.
      - run: CI= pytest -n 2 --dist loadgroup -m "not slow"
