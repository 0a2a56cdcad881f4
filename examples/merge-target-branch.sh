#!/bin/sh
# Merges a pull request's target branch into it by key, and pushes the result, where a hosting
# site's line merge would go wrong. Run it in CI, on the pull request's branch with full history.
#
#     merge-target-branch.sh TARGET [REMOTE]
set -eu
target=$1
remote=${2:-origin}
branch=$(git symbolic-ref --short HEAD)

jsonlt update-branches --from "$target" --remote "$remote" -- "$branch"
# Later steps of the job see what was pushed.
git fetch --quiet -- "$remote" "refs/heads/$branch"
git merge --quiet --ff-only FETCH_HEAD
