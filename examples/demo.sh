#!/bin/sh
# Builds the toolkit and shows it at work in a scratch repository, which is removed afterwards.
# With JSONLT_BIN set to a folder, the programs there are used instead.
set -eu
if [ -z "${JSONLT_BIN:-}" ]; then
	cd "$(dirname "$0")/.."
	cargo build --locked
	JSONLT_BIN=$(cd "${CARGO_TARGET_DIR:-target}/debug" && pwd)
fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
# No config, attribute or hook from outside is read or written.
unset GIT_DIR GIT_WORK_TREE GIT_INDEX_FILE XDG_CONFIG_HOME
export PATH="$JSONLT_BIN:$PATH" HOME="$scratch" GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1
export GIT_PAGER=cat
git init -q -b main
git config user.name demo
git config user.email demo@example.com

title() { printf '\n## %s\n' "$1"; }
show() { printf '$ %s\n' "$*" && "$@" 2>&1; }
commit() { jsonlt put parts.jsonlt --key sku "$1" && git add -A && git commit -qm "Change a part"; }

commit '{"sku":"bolt","price":0.10,"stock":40}'
git switch -qc topic
commit '{"sku":"nut","price":0.05,"stock":100}'
git switch -q main
commit '{"sku":"washer","price":0.02,"stock":500}'

title "Two branches each append a record. Git's own merge conflicts:"
show git merge topic && exit 1
show cat parts.jsonlt
git merge --abort

title "With the driver, the same merge is clean:"
show jsonlt install
git add .gitattributes && git commit -qm "Merge tables by key"
show git merge --no-edit topic
show jsonlt list parts.jsonlt

title "When both change the same record, that is a true conflict:"
git switch -qc sale
commit '{"sku":"bolt","price":0.08,"stock":40}'
git switch -q main
commit '{"sku":"bolt","price":0.12,"stock":35}'
show git merge sale && exit 1
show jsonlt resolve --list || true
show jsonlt resolve --theirs --keep-fields
git commit -q --no-edit

title "Diffs show the state, not the log:"
show git diff HEAD~1 HEAD
show jsonlt diff HEAD~1 HEAD
show jsonlt compact parts.jsonlt
show jsonlt diff
