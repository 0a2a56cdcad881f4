//! Compressed files and stdin.

use std::io::Write;

use crate::support::{Repo, table};

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

fn bzip2(text: &str) -> Vec<u8> {
    let mut encoder = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

fn zstd(text: &str) -> Vec<u8> {
    zstd::encode_all(text.as_bytes(), 1).unwrap()
}

fn xz(text: &str) -> Vec<u8> {
    liblzma::encode_all(text.as_bytes(), 1).unwrap()
}

#[test]
fn every_compression_is_known_by_content_and_written_back() {
    for compress in [gzip, bzip2, zstd, xz] {
        let repo = Repo::folder();
        let members = [compress(&table("H b1")), compress(&table("a1"))].concat();
        repo.write("t", &members);
        repo.write("base", table("H b1"));
        repo.write("theirs", gzip(&table("H b1 c1")));
        assert_eq!(
            repo.ok("jsonlt check --strict - <t; jsonlt get - a <t; jsonlt-diff - <t"),
            table("a1 H a1 b1")
        );
        for rewrite in ["jsonlt-merge base t theirs", "jsonlt compact t"] {
            repo.ok(rewrite);
            repo.assert_records("t", "a1 b1 c1");
            assert_eq!(std::fs::read(repo.path("t")).unwrap()[..2], members[..2]);
        }
        repo.write("t", &members[..members.len() - 6]);
        repo.exits(2, "jsonlt list t").says("bad-compression");
    }
}

fn diverged(versions: [&str; 3]) -> Repo {
    let repo = Repo::new();
    repo.ok("jsonlt track '*.jsonl.gz' --key id");
    for (switch, version) in ["true", "git switch -qc topic", "git switch -q main"]
        .into_iter()
        .zip([versions[0], versions[2], versions[1]])
    {
        repo.ok(switch);
        repo.write("t.jsonl.gz", gzip(&table(version)));
        repo.ok("git add -A; git commit -qm change");
    }
    repo
}

#[test]
fn git_merges_and_diffs_a_gzipped_file() {
    let repo = diverged(["a1", "a2", "a1 b1"]);
    assert_eq!(repo.ok("git merge -q topic >&2; gzip -dc t.jsonl.gz"), table("a2 b1"));
    repo.exits(0, "git diff HEAD~1").says(&format!("+{}", table("b1")));
}

#[test]
fn a_conflict_is_plain_text_until_resolve_compresses_it() {
    for (finish, expected) in [
        ("jsonlt resolve --theirs", "a3 b1"),
        ("echo '{\"id\":\"a\",\"v\":4}' >t.jsonl.gz; jsonlt resolve", "a4"),
    ] {
        let repo = diverged(["a1", "a2", "a3 b1"]);
        repo.exits(1, "git merge topic")
            .says("run `jsonlt resolve`, which also compresses it again");
        assert!(repo.read("t.jsonl.gz").starts_with("<<<<<<<"));
        repo.ok(finish);
        assert_eq!(repo.ok("git cat-file blob :t.jsonl.gz | gzip -dc"), table(expected));
    }
}

#[test]
fn git_merges_an_unkeyed_log() {
    let repo = Repo::new();
    repo.ok("jsonlt track '*.jsonl'");
    repo.diverge("events.jsonl", ["1 2", "1 2 3 3", "2 4"]);
    repo.ok("git merge topic");
    repo.assert_file("events.jsonl", "2 3 3 4");
}

#[test]
fn a_wide_pattern_leaves_compressed_bytes_alone() {
    let repo = Repo::new();
    let mut stored = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    stored.write_all(b"{\"id\":1}\r\n").unwrap();
    repo.write("data/t.jsonl.gz", stored.finish().unwrap());
    repo.ok("jsonlt track 'data/*' --key id; git add -A; git cat-file blob :data/t.jsonl.gz | cmp - data/t.jsonl.gz");
    repo.write("data/t.jsonl.gz", table("a1"));
    repo.exits(1, "jsonlt check --strict").says("[not-compressed]");
}
