name: Test

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    env:
      QT_QPA_PLATFORM: offscreen
      OMP_NUM_THREADS: "1"
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - name: Install Qt's system libraries
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update
          python -I megviewer/gui/system.py | xargs sudo apt-get install -y
      - name: Show Qt's offscreen plugin the fonts
        if: runner.os == 'Windows'
        run: echo "QT_QPA_FONTDIR=$WINDIR/Fonts" >>"$GITHUB_ENV"
      - name: Check the installed package
        run: |
          python -m pip install .
          python packaging/check_installed.py
      - name: Install for development
        run: python -m pip install --editable ".[test,lint,bundle]"
      - name: Lint
        if: runner.os == 'Linux' && matrix.python == '3.11'
        run: |
          ruff check .
          ruff format --check .
          mypy
          lint-imports
      - name: Test
        env:
          MEGVIEWER_RECORDINGS_OPTIONAL: "1" # they are not in the repository
          PYTHONUTF8: "1" # for the tests' own files; the package is checked without it above
        run: python -m pytest -n auto --maxprocesses 4 -rfEs
      - name: Build and start the bundle
        if: ${{ !cancelled() && matrix.python == '3.13' }}
        run: |
          python packaging/build.py
          dist/megviewer/megviewer clean tests/released/simulated_raw.fif -o "$RUNNER_TEMP/clean_raw.fif"
