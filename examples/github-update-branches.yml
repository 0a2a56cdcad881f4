# Copy this to .github/workflows/, and fill in OWNER and COMMIT.
name: update pull requests
on:
  push:
    branches: [main]
permissions:
  contents: write
  pull-requests: read
concurrency: update-pull-requests
jobs:
  update:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0
          # With the job's own token, the checks of an updated pull request do not start by themselves.
          token: ${{ secrets.UPDATE_TOKEN || github.token }}
      - uses: OWNER/jsonlt-git@COMMIT
        with:
          mode: update-branches
