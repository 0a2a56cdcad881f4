name: jsonlt
description: Check JSONLT and JSON Lines files, audit their merges, and summarise what changed.
inputs:
  base:
    description: The commit to compare with. Its history must be fetched (`fetch-depth` 0).
    default: ${{ github.event.pull_request.base.sha || github.event.before }}
  strict:
    description: Fail on warnings too.
    default: "false"
  audit:
    description: Redo each merge since the base by key, and fail if it lost a change.
    default: "true"
  summary:
    description: Write the changes by key and field to the job summary.
    default: "true"
runs:
  using: composite
  steps:
    - name: Install jsonlt
      shell: bash
      run: |
        if ! command -v jsonlt >/dev/null; then
          cargo install --locked --path "$GITHUB_ACTION_PATH" --root "$RUNNER_TEMP/jsonlt"
          echo "$RUNNER_TEMP/jsonlt/bin" >>"$GITHUB_PATH"
        fi
    - name: Check, audit and summarise
      shell: bash
      env:
        JSONLT_BASE: ${{ inputs.base }}
        JSONLT_STRICT: ${{ inputs.strict }}
        JSONLT_AUDIT: ${{ inputs.audit }}
        JSONLT_SUMMARY: ${{ inputs.summary }}
      run: sh "$GITHUB_ACTION_PATH/hooks/github-action"
