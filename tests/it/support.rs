//! A scratch repository in which a test reads like a shell transcript.

use std::fmt;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use serde_json::Value;
use tempfile::TempDir;

pub const HEADER: &str = r#"{"$jsonlt":{"key":"id","version":1}}"#;
pub const PROJECT: &str = env!("CARGO_MANIFEST_DIR");

/// A file from shorthand: `H` is the header, `a1` is `{"id":"a","v":1}` and `-a` is a tombstone.
pub fn table(shorthand: &str) -> String {
    let line = |word: &str| match word.split_at(1) {
        ("H", "") => format!("{HEADER}\n"),
        ("-", id) => format!("{{\"$deleted\":true,\"id\":\"{id}\"}}\n"),
        (id, value) if value.parse::<u64>().is_ok() => {
            format!("{{\"id\":\"{id}\",\"v\":{value}}}\n")
        }
        _ => format!("{word}\n"),
    };
    shorthand.split_whitespace().map(line).collect()
}

/// Past the test harness's capture, so that it shows in a passing run.
pub fn say_not_run(what: &str, why: &str) {
    std::io::stderr().write_all(format!("NOT RUN: {what}, because {why}\n").as_bytes()).unwrap();
}

/// A path from the environment. Without it, says what did not run.
pub fn external(variable: &str, what: &str) -> Option<PathBuf> {
    let path = env::var_os(variable).map(PathBuf::from);
    if path.is_none() {
        say_not_run(what, &format!("{variable} is not set"));
    }
    path
}

/// Whether these programs are on PATH. If not, says what did not run, or fails if
/// `JSONLT_REQUIRE_TOOLS` is set.
pub fn has_tools(tools: &[&str], what: &str) -> bool {
    let missing =
        tools.iter().find(|tool| Repo::folder().run(&format!("command -v {tool}")).code != 0);
    if let Some(tool) = missing {
        assert!(env::var_os("JSONLT_REQUIRE_TOOLS").is_none(), "{tool} is not on PATH");
        say_not_run(what, &format!("{tool} is not on PATH"));
    }
    missing.is_none()
}

pub fn sorted_entries(folder: &Path) -> Vec<PathBuf> {
    let mut entries: Vec<_> =
        fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    entries.sort();
    entries
}

pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub struct Run {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Run {
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        assert!(
            self.out.contains(text) || self.err.contains(text),
            "nothing says {text:?} in:\n{self}"
        );
        self
    }
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}[exit {}]", self.out, self.err, self.code)
    }
}

pub struct Repo {
    home: TempDir,
}

impl Repo {
    /// An empty folder with a HOME of its own, in no repository.
    pub fn folder() -> Self {
        let repo = Self { home: tempfile::tempdir().unwrap() };
        fs::create_dir(repo.path("")).unwrap();
        repo.write(
            "../.gitconfig",
            "[user]\nname = tester\nemail = tester@example.com\n[init]\ndefaultBranch = main\n",
        );
        repo
    }

    pub fn without_drivers() -> Self {
        let repo = Self::folder();
        repo.ok("git init -q");
        repo
    }

    /// Installed, without hooks, so that bad files can be committed.
    pub fn new() -> Self {
        let repo = Self::without_drivers();
        repo.ok("jsonlt install --no-hooks");
        repo
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.home.path().join("repo").join(name)
    }

    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let programs = Path::new(env!("CARGO_BIN_EXE_jsonlt")).parent().unwrap();
        let mut command = Command::new(program);
        command.current_dir(self.path("")).stdin(Stdio::null()).env_clear().envs([
            ("PATH", format!("{}:{}", programs.display(), env::var("PATH").unwrap()).as_str()),
            ("PROGRAMS", programs.to_str().unwrap()),
            ("PROJECT", PROJECT),
            ("HOME", self.home.path().to_str().unwrap()),
            ("GIT_CEILING_DIRECTORIES", self.home.path().to_str().unwrap()),
            ("GIT_CONFIG_NOSYSTEM", "1"),
            ("GIT_EDITOR", "true"),
            ("GIT_AUTHOR_DATE", "2026-01-01T12:00:00Z"),
            ("GIT_COMMITTER_DATE", "2026-01-01T12:00:00Z"),
        ]);
        command
    }

    /// A script stops at its first failing command.
    pub fn run(&self, script: &str) -> Run {
        let output = self.command("sh").args(["-ec", script]).output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Run {
            code: output.status.code().unwrap_or(-1),
            out: text(&output.stdout),
            err: text(&output.stderr),
        }
    }

    #[track_caller]
    pub fn exits(&self, code: i32, script: &str) -> Run {
        let run = self.run(script);
        assert_eq!(run.code, code, "$ {script}\n{run}");
        run
    }

    #[track_caller]
    pub fn ok(&self, script: &str) -> String {
        self.exits(0, script).out
    }

    /// Runs as if our programs had been removed since they were installed.
    pub fn without_programs(&self, script: &str) -> Run {
        self.off_path(&format!("git config jsonlt.programs /removed; {script}"))
    }

    /// Runs with git and the shell on PATH, but none of our programs.
    pub fn off_path(&self, script: &str) -> Run {
        self.run(&format!("mkdir -p ../bin; for p in git sh cat diff sed; do ln -sf $(command -v $p) ../bin; done; PATH=$HOME/bin; {script}"))
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn attributes(&self, line: &str) {
        let present = fs::read_to_string(self.path(".gitattributes")).unwrap_or_default();
        self.write(".gitattributes", format!("{present}{line}\n"));
    }

    #[track_caller]
    pub fn commit(&self, name: &str, shorthand: &str) {
        self.write(name, table(shorthand));
        let message = shorthand.replace('\'', "");
        self.ok(&format!("git add -A; git commit -q --allow-empty-message -m '{message}'"));
    }

    /// Commits the base, theirs on the branch `topic`, and ours on `main`.
    #[track_caller]
    pub fn diverge(&self, name: &str, [base, ours, theirs]: [&str; 3]) {
        self.commit(name, base);
        self.ok("git switch -qc topic");
        self.commit(name, theirs);
        self.ok("git switch -q main");
        self.commit(name, ours);
    }

    #[track_caller]
    pub fn assert_file(&self, name: &str, shorthand: &str) {
        assert_eq!(self.read(name), table(shorthand));
    }

    #[track_caller]
    pub fn assert_records(&self, name: &str, shorthand: &str) {
        assert_eq!(self.ok(&format!("jsonlt list {name}")), table(shorthand));
    }

    pub fn has_attr_tree() -> bool {
        let exists = Self::folder().run("git --attr-source=HEAD version").code == 0;
        if !exists {
            say_not_run("an attr.tree case", "this git has no attr.tree");
        }
        exists
    }

    pub fn has_reftable() -> bool {
        let exists = Self::folder().run("git init -q --ref-format=reftable").code == 0;
        if !exists {
            say_not_run("a reftable case", "this git has no reftable");
        }
        exists
    }
}
