//! Many processes, killed processes and full disks.

use std::fs::File;
use std::io::Read;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Instant;

use jsonlt_git::Table;

use crate::support::{Repo, table};

#[test]
fn eight_writers_and_a_compactor_lose_nothing() {
    let repo = Repo::folder();
    repo.write("t.jsonlt", table("H"));
    let is_done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::SeqCst) {
                repo.ok("jsonlt compact t.jsonlt");
            }
        });
        // Each also rewrites one shared key, so that there is always something to compact.
        let writers = repo.run(
            r#"for w in 1 2 3 4 5 6 7 8; do
                 for i in $(seq 10 34); do printf '{"id":%s}\n{"id":0}\n' $w$i | jsonlt put t.jsonlt; done &
               done; wait"#,
        );
        is_done.store(true, Ordering::SeqCst);
        assert_eq!(writers.to_string(), "[exit 0]");
    });
    assert_eq!(Table::open(repo.path("t.jsonlt")).unwrap().count().unwrap(), 8 * 25 + 1);
}

#[test]
fn a_kill_at_any_point_keeps_every_acknowledged_write() {
    let repo = Repo::folder();
    repo.write("t.jsonlt", table("H"));
    let start = |round: i64, action| {
        // The padding makes a write span many pages, so that a kill can cut it short.
        repo.write(
            "input",
            format!(
                "{{\"id\":{round}}}\n{{\"id\":\"padding\",\"v\":\"{}\"}}\n",
                "x".repeat(20_000)
            ),
        );
        let input = File::open(repo.path("input")).unwrap();
        repo.command(env!("CARGO_BIN_EXE_jsonlt"))
            .args([action, "t.jsonlt"])
            .stdin(input)
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    };
    let mut rng = fastrand::Rng::with_seed(4);
    let mut acknowledged = Vec::new();
    for round in (0..400).step_by(2) {
        let clock = Instant::now();
        assert!(start(round, "put").wait().unwrap().success());
        acknowledged.push(round);
        let lifetime = clock.elapsed();

        let action = if rng.bool() { "put" } else { "compact" };
        let mut victim = start(round + 1, action);
        thread::sleep(lifetime.mul_f64(rng.f64() * 1.2));
        victim.kill().unwrap();
        acknowledged
            .extend((victim.wait().unwrap().success() && action == "put").then_some(round + 1));

        let table = Table::open(repo.path("t.jsonlt")).unwrap();
        let state = table.snapshot().unwrap();
        assert!(acknowledged.iter().all(|&id| state.has(id).unwrap()), "round {round}");
        if round % 10 == 0 {
            table.compact().unwrap();
        }
    }
}

#[test]
fn a_failed_write_leaves_everything_as_it_was() {
    let repo = Repo::folder();
    let large = format!("{{\"id\":\"z\",\"v\":\"{}\"}}\n", "x".repeat(5_000));
    repo.write("../large", &large);
    // A limit on file size fails a write midway, as a full disk does.
    for (content, command) in [
        (table("H a1"), "put t.jsonlt <../large"),
        (table("H a1") + "{\"id\":", "put t.jsonlt <../large"),
        (table("H a1"), "put new.jsonlt --key id <../large"),
        (table("H a1 a2") + &large, "compact t.jsonlt"),
    ] {
        repo.write("t.jsonlt", &content);
        repo.exits(2, &format!("trap '' XFSZ; ulimit -f 2; jsonlt {command}")).says("IO_ERROR");
        assert_eq!((repo.read("t.jsonlt"), repo.ok("ls -A")), (content, "t.jsonlt\n".into()));
    }
}

#[test]
fn an_input_that_changes_under_the_merge_fails_it() {
    let base: String =
        (0..5_000).map(|id| format!("{{\"id\":{id},\"v\":\"{:01000}\"}}\n", 0)).collect();
    for shrinks_by in [1, base.len() / 2] {
        let repo = Repo::folder();
        for (name, more) in [("base", ""), ("ours", "a1"), ("theirs", "b1")] {
            repo.write(name, base.clone() + &table(more));
        }
        let mut merge = repo.command(env!("CARGO_BIN_EXE_jsonlt-merge"));
        merge.args(["--key=id", "--stdout", "base", "ours", "theirs"]);
        let mut merge = merge.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        // It has merged, and now waits for its reader.
        merge.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        let ours = File::options().write(true).open(repo.path("ours")).unwrap();
        ours.set_len(ours.metadata().unwrap().len() - shrinks_by as u64).unwrap();
        assert!(!merge.wait_with_output().unwrap().status.success());
    }
}
