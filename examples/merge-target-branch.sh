#!/bin/sh
# Merges a pull request's target branch into it with the driver, and pushes the result, since
# hosting sites merge only by line. Run it in CI, on the pull request's branch with full history.
#
#     merge-target-branch.sh TARGET [REMOTE]
set -eu
target=$1
remote=${2:-origin}
branch=$(git symbolic-ref --short HEAD)

jsonlt install --no-hooks
git fetch -- "$remote" "$target"
if ! git merge --no-edit -m "Merge $target into $branch" FETCH_HEAD; then
	jsonlt resolve --list || true
	git merge --abort
	echo "$branch conflicts with $target: merge it locally, then run \`jsonlt resolve\`" >&2
	exit 1
fi
jsonlt check --rev HEAD
git push -- "$remote" "HEAD:refs/heads/$branch"
