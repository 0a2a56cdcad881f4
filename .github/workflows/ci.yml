name: CI
on:
  pull_request:
  push:
    branches: [main]
permissions:
  contents: read
jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v5
      - run: rustup update stable --no-self-update
      # The tests' scripts use GNU's sed.
      - if: runner.os == 'macOS'
        run: |
          brew install gnu-sed
          echo "$(brew --prefix gnu-sed)/libexec/gnubin" >>"$GITHUB_PATH"
      - run: cargo fmt --check
      - run: cargo clippy --locked --all-targets -- -D warnings
      - run: cargo test --locked
  conformance:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - run: rustup update stable --no-self-update
      - name: Get the official suite
        run: |
          git clone --quiet https://github.com/jsonlt/jsonlt "$RUNNER_TEMP/jsonlt"
          git -C "$RUNNER_TEMP/jsonlt" checkout --quiet --detach fa86f6e9
      - name: Run it, and fail if it did not run
        run: |
          JSONLT_SUITE="$RUNNER_TEMP/jsonlt" JSONLT_REPORT=report.json cargo test --locked --test conformance
          jq --exit-status '.summary.total == 250 and .summary.failed == 0' report.json
