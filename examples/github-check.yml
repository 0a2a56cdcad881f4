# Copy this to .github/workflows/, and fill in OWNER and COMMIT.
name: data
on:
  pull_request:
  merge_group:
  push:
    branches: [main]
permissions:
  contents: read
jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0
      - uses: OWNER/jsonlt-git@COMMIT
