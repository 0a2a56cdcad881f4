name: jsonlt
description: Check JSONLT and JSON Lines files, audit their merges, and summarise what changed.
inputs:
  mode:
    description: >-
      `check`, or `update-branches` to merge the pushed branch by key into the open pull requests
      that a line merge would stop on.
    default: check
  base:
    description: >-
      The commit or branch to compare with. Its history must be fetched (`fetch-depth` 0). For a pull
      request it is the target's tip, so that the target's own commits are not held against it.
    default: ${{ github.base_ref || github.event.merge_group.base_sha || github.event.before }}
  token:
    description: Lists the pull requests. Pushing uses the token that the checkout was given.
    default: ${{ github.token }}
  strict:
    description: Fail on warnings too, and on a pull request that cannot be updated.
    default: "false"
  audit:
    description: Redo each merge since the base by key, and fail if it lost a change.
    default: "true"
  summary:
    description: Write the changes by key and field to the job summary.
    default: "true"
  sha256:
    description: The checksum that the prebuilt archive must have. By default it is the release's own.
    default: ""
runs:
  using: composite
  steps:
    - name: Install jsonlt
      shell: bash
      env:
        JSONLT_RELEASES: ${{ github.action_repository && format('{0}/{1}/releases/download', github.server_url, github.action_repository) }}
        JSONLT_SHA256: ${{ inputs.sha256 }}
      run: |
        if ! command -v jsonlt >/dev/null; then
          sh "$GITHUB_ACTION_PATH/packaging/fetch" "$RUNNER_TEMP/jsonlt"
          echo "$RUNNER_TEMP/jsonlt/bin" >>"$GITHUB_PATH"
        fi
    - name: Run jsonlt
      shell: bash
      env:
        GH_TOKEN: ${{ inputs.token }}
        JSONLT_MODE: ${{ inputs.mode }}
        JSONLT_DEFAULT_BRANCH: ${{ github.event.repository.default_branch }}
        JSONLT_BEFORE: ${{ github.event.before }}
        JSONLT_BASE: ${{ inputs.base }}
        JSONLT_STRICT: ${{ inputs.strict }}
        JSONLT_AUDIT: ${{ inputs.audit }}
        JSONLT_SUMMARY: ${{ inputs.summary }}
      run: sh "$GITHUB_ACTION_PATH/hooks/github-action"
