# A tag vVERSION makes a draft release with the packages of every platform.
name: release
on:
  push:
    tags: ["v*"]
permissions:
  contents: read
defaults:
  run:
    shell: bash
jobs:
  build:
    strategy:
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15-intel, macos-15, windows-2025, windows-11-arm]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: rustup update stable --no-self-update
      - name: The tag must be the version
        run: grep -qx "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - run: python packaging/build out
      - run: python -m pip install --no-index out/*.whl && jsonlt --version
      - uses: actions/upload-artifact@v6
        with:
          name: ${{ matrix.os }}
          path: out
  publish:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          path: platforms
      - name: Gather the files, of which the npm launcher is the same everywhere
        run: |
          mkdir out
          for file in platforms/*/jsonlt*; do cp "$file" out; done
          cd out && sha256sum jsonlt* >SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --draft --generate-notes out/*
        env:
          GH_TOKEN: ${{ github.token }}
