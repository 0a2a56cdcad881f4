//! Input past each limit is refused, in little memory.

use crate::support::Repo;

#[track_caller]
fn assert_refused(repo: &Repo, arguments: &str, code: &str) {
    repo.exits(2, &format!("ulimit -v 524288; RAYON_NUM_THREADS=2 jsonlt list {arguments}"))
        .says("LIMIT_ERROR")
        .says(code);
}

#[test]
fn keys_and_nesting() {
    let repo = Repo::folder();
    let nested = |depth: usize| {
        format!("{{\"id\":1,\"v\":{}{}}}\n", "[".repeat(depth - 1), "]".repeat(depth - 1))
    };
    for (name, at_limit, beyond, code) in [
        ("t.jsonlt", nested(64), nested(65), "too-deep"),
        ("t.jsonl", nested(512), nested(513), "too-deep"),
        ("t.jsonl", nested(2), "[".repeat(1_000_000), "t.jsonl:1:513"),
        (
            "t.jsonl",
            format!("{{\"id\":\"{}\"}}", "\\n".repeat(511)),
            format!("{{\"id\":\"{}x\"}}", "\\n".repeat(511)),
            "key-too-long",
        ),
    ] {
        repo.write(name, at_limit);
        repo.ok(&format!("jsonlt list --key id {name}"));
        repo.write(name, beyond);
        assert_refused(&repo, &format!("--key id {name}"), code);
    }
    assert_refused(&repo, "--key a,b,c,d,e,f,g,h,i,j,k,l,m,n,o,p,q t.jsonl", "key-too-wide");
}

#[test]
fn long_lines() {
    let repo = Repo::folder();
    repo.write("t.jsonlt", format!("{{\"id\":1,\"v\":\"{}\"}}\n", "x".repeat(1 << 20)));
    repo.exits(0, "jsonlt check --key id t.jsonlt").says("large-record");
    // The second is larger than the memory that the process may have.
    for size in [65 << 20, 2 << 30] {
        std::fs::File::options()
            .write(true)
            .open(repo.path("t.jsonlt"))
            .unwrap()
            .set_len(size + (2 << 20))
            .unwrap();
        assert_refused(&repo, "--key id t.jsonlt", "line-too-long");
    }
}

#[test]
fn small_files_that_inflate() {
    let repo = Repo::folder();
    let bomb = |line: &str| {
        zstd::encode_all(line.repeat((8 << 20) / line.len()).as_bytes(), 1).unwrap().repeat(1_000)
    };
    repo.write("one-line.jsonl.zst", bomb("x"));
    assert_refused(&repo, "one-line.jsonl.zst", "line-too-long");
    repo.write("lines.jsonl.zst", bomb("1234567\n"));
    assert_refused(&repo, "lines.jsonl.zst --max-decompressed 600M", "input-too-large");
}
