//! What `packaging/build` made, from the folder in `JSONLT_PACKAGES`.

use crate::support::{Repo, external, table};

/// A repository, and the start of a script for it that has neither Rust nor our own build on PATH.
fn with_packages() -> Option<(Repo, String)> {
    let packages = external("JSONLT_PACKAGES", "installing the packages")?;
    let repo = Repo::without_drivers();
    repo.diverge("t.jsonl", ["a1", "a1 b1", "a1 c1"]);
    repo.ok(r#"mkdir ../tools; for tool in git node npm python3 sh bash env cat grep sed cut tar gzip curl uname mkdir mktemp ln mv rm dirname sha256sum; do
        ln -s "$(command -v $tool)" ../tools; done; ln -sf "$(python3 -c 'import sys; print(sys.executable)')" ../tools/python3"#);
    Some((repo, format!("PATH=$HOME/tools; packages='{}';", packages.display())))
}

/// `programs` is where the package put them. Git then gets a PATH without it.
fn assert_serves(repo: &Repo, start: &str, programs: &str) {
    let run = |status, script: &str| repo.exits(status, &format!("{start} {script}"));
    run(
        0,
        &format!(
            "PATH={programs}:$PATH; jsonlt adopt; jsonlt-diff --version; jsonlt-merge --version"
        ),
    )
    .says("key id");
    run(1, &format!("{programs}/jsonlt get t.jsonl z"));
    run(0, "git add .gitattributes; git commit -qm adopt; git merge -q topic; git log -p -1 topic");
    repo.assert_file("t.jsonl", "a1 b1 c1");
    run(1, "echo oops >>t.jsonl; git commit -qam bad").says("the commit is refused");
    run(0, "git reset -q --hard HEAD~1");
}

#[test]
fn the_wheel() {
    let Some((repo, start)) = with_packages() else { return };
    repo.ok(&format!(
        "{start} python3 -m venv ../venv; ../venv/bin/pip install -q --no-index $packages/*.whl"
    ));
    assert_serves(&repo, &start, "$HOME/venv/bin");
    let in_cache = "mkdir -p ../uv/archive-v0/x; cp ../venv/bin/jsonlt* ../uv/archive-v0/x; ../uv/archive-v0/x/jsonlt install";
    repo.exits(0, in_cache).says("the cache of uvx, so it will not last");
}

#[test]
fn the_npm_packages() {
    let Some((repo, start)) = with_packages() else { return };
    repo.ok(&format!("{start} npm install --silent --offline --ignore-scripts --prefix '../100% mine' $packages/*.tgz"));
    let launchers = "$HOME/'100% mine'/node_modules/.bin";
    assert_serves(&repo, &start, launchers);

    repo.write("../spy/node", "#!/bin/sh\necho node ran; exit 9\n");
    let spied = format!(
        "chmod +x ../spy/node; {start} PATH=$HOME/spy:{launchers}:$PATH; git merge -q topic; git log -p topic"
    );
    let run = repo.exits(0, &spied);
    assert!(run.err.is_empty() && !run.out.contains("node ran"), "{run}");

    // It waits for stdin. Once that is open at both ends, the program is there to get the signal.
    let killed = format!(
        "mkfifo ../in; {launchers}/jsonlt check ../in & exec 3>../in; kill -TERM $!; wait $!"
    );
    repo.exits(143, &killed);
}

#[test]
fn the_archive_is_fetched_verified_or_replaced_by_a_build() {
    let Some((repo, start)) = with_packages() else { return };
    let version = env!("CARGO_PKG_VERSION");
    repo.write(
        "../tools/cargo",
        "#!/bin/sh\nfor root; do :; done; mkdir -p \"$root/bin\"; echo \"cargo $1\"\n",
    );
    repo.ok(&format!("chmod +x ../tools/cargo; mkdir ../releases; {start} ln -s $packages ../releases/v{version}; cd $packages; sha256sum -c SHA256SUMS"));
    repo.exits(0, &format!("{start} tar -tzf $packages/*.tar.gz"))
        .says("share/man/man1/jsonlt-adopt.1")
        .says("zsh/site-functions/_jsonlt-diff");
    let fetch = |settings: &str, to| {
        format!(
            "{start} JSONLT_RELEASES=file://$HOME/{settings} sh $PROJECT/packaging/fetch ../{to}"
        )
    };
    repo.exits(2, &fetch("releases JSONLT_SHA256=0", "wrong"))
        .says("does not have the expected checksum");
    repo.exits(0, &fetch("nowhere", "built")).says("cargo install");
    assert_eq!(repo.ok(&fetch("releases", "fetched")), "");
    assert_serves(&repo, &start, "$HOME/fetched/bin");
}

#[test]
fn the_pre_commit_hook_uses_the_archive() {
    let (Some((repo, start)), Some(python)) =
        (with_packages(), external("JSONLT_PYTHON", "the prebuilt hook"))
    else {
        return;
    };
    let revision = repo.ok("git init -q ../source; cd $PROJECT; cp -R .pre-commit-hooks.yaml Cargo.toml hooks packaging $HOME/source
        cd $HOME/source; git add -A; git commit -qm x; git rev-parse HEAD");
    let source = repo.path("../source");
    let hooks = "[{id: jsonlt-prebuilt-fix}, {id: jsonlt-prebuilt-check}]";
    repo.write(
        ".pre-commit-config.yaml",
        format!(
            "repos: [{{repo: '{}', rev: '{}', hooks: {hooks}}}]",
            source.display(),
            revision.trim()
        ),
    );
    repo.write("t.jsonl", table("a1 oops"));
    let release =
        format!("mkdir ../releases; ln -s $packages ../releases/v{}", env!("CARGO_PKG_VERSION"));
    let commit =
        format!("'{}' -m pre_commit install; git add -A; git commit -qm x", python.display());
    repo.exits(
        1,
        &format!("{start} {release}; export JSONLT_RELEASES=file://$HOME/releases; {commit}"),
    )
    .says("t.jsonl:2:1: error");
}
