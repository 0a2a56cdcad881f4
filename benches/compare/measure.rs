//! Timing whole processes, and reading their peak memory from the kernel.

use std::ffi::OsString;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Instant;
use std::{env, iter};

#[derive(Clone)]
pub struct Job {
    folder: PathBuf,
    program: OsString,
    args: Vec<String>,
    copy: Option<(&'static str, &'static str)>,
    preparation: Option<&'static str>,
    output: Option<&'static str>,
}

#[derive(Clone, Copy)]
struct Sample {
    seconds: f64,
    /// With that of its children.
    cpu_seconds: f64,
    mebibytes: f64,
}

impl Job {
    pub fn new(folder: &Path, program: impl Into<OsString>, args: &str) -> Self {
        let args = args.split_whitespace().map(String::from).collect();
        Self {
            folder: folder.into(),
            program: program.into(),
            args,
            copy: None,
            preparation: None,
            output: None,
        }
    }

    pub fn arg(mut self, arg: &str) -> Self {
        self.args.push(arg.into());
        self
    }

    /// The copy is not timed.
    pub fn after_copying(self, from: &'static str, to: &'static str) -> Self {
        Self { copy: Some((from, to)), ..self }
    }

    /// The script runs before each round, and is not timed.
    pub fn after_running(self, script: &'static str) -> Self {
        Self { preparation: Some(script), ..self }
    }

    /// Otherwise the output is discarded.
    pub fn printing_to(self, file: &'static str) -> Self {
        Self { output: Some(file), ..self }
    }

    pub fn command(&self) -> Command {
        let own = || Path::new(env!("CARGO_BIN_EXE_jsonlt")).parent().unwrap().to_owned();
        let programs = env::var_os("JSONLT_BIN").map_or_else(own, PathBuf::from);
        let inherited = env::var_os("PATH").unwrap();
        let folders = Vec::from_iter(iter::once(programs).chain(env::split_paths(&inherited)));
        // With a full path it is spawned, and not forked from this process and its memory.
        let found = folders.iter().map(|folder| folder.join(&self.program)).find(|it| it.is_file());
        let (mut command, path) = (Command::new(found.unwrap()), env::join_paths(folders).unwrap());
        command
            .args(&self.args)
            .current_dir(&self.folder)
            .env("PATH", path)
            .env("GIT_CONFIG_GLOBAL", "/dev/null");
        for role in ["AUTHOR", "COMMITTER"] {
            command
                .env(format!("GIT_{role}_NAME"), "bench")
                .env(format!("GIT_{role}_EMAIL"), "bench@example.com");
        }
        // Cargo's long search path would slow the start of every process.
        command.env_remove("LD_LIBRARY_PATH");
        let file = self.output.map(|file| File::create(self.folder.join(file)).unwrap());
        command.stdout(file.map_or_else(Stdio::null, Stdio::from));
        command
    }

    /// For preparing data.
    pub fn run(&self) {
        let output = self.command().output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }

    fn sample(&self) -> Sample {
        if let Some((from, to)) = self.copy {
            fs::copy(self.folder.join(from), self.folder.join(to)).unwrap();
            File::open(self.folder.join(to)).unwrap().sync_all().unwrap();
        }
        self.preparation.inspect(|script| shell(&self.folder, script));
        let mut command = self.command();
        let start = Instant::now();
        let (code, cpu_seconds, mebibytes) = wait(command.stderr(Stdio::null()).spawn().unwrap());
        // Git's line merge exits with its number of conflicts.
        assert!(
            code <= if self.program == "git" { 127 } else { 1 },
            "{:?} {:?} exited with {code}",
            self.program,
            self.args
        );
        Sample { seconds: start.elapsed().as_secs_f64(), cpu_seconds, mebibytes }
    }
}

/// For preparing data.
pub fn shell(folder: &Path, script: &str) {
    Job::new(folder, "sh", "-ec").arg(script).run();
}

#[cfg(target_os = "linux")]
fn wait(child: Child) -> (i32, f64, f64) {
    let mut status = 0;
    // SAFETY: `rusage` is plain integers, for which zeros are valid, and `wait4` writes only to the
    // two places that it is given.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::wait4(child.id() as i32, &mut status, 0, &mut usage);
        usage
    };
    (
        if libc::WIFEXITED(status) { libc::WEXITSTATUS(status) } else { 255 },
        [usage.ru_utime, usage.ru_stime]
            .iter()
            .map(|time| time.tv_sec as f64 + time.tv_usec as f64 / 1e6)
            .sum(),
        usage.ru_maxrss as f64 / 1024.0,
    )
}

#[cfg(not(target_os = "linux"))]
fn wait(mut child: Child) -> (i32, f64, f64) {
    (child.wait().unwrap().code().unwrap_or(255), f64::NAN, f64::NAN)
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Prints the medians of both, and of the first's ratio to the second. One round is a warm-up.
pub fn compare(name: &str, first: &Job, second: &Job, rounds: usize) {
    let samples: Vec<_> = (0..=rounds).map(|_| (first.sample(), second.sample())).collect();
    let of =
        |value: fn(Sample, Sample) -> f64| median(samples[1..].iter().map(|&(a, b)| value(a, b)));
    println!(
        "{name:28} {:8.1} ms {:8.1} ms CPU {:6.0} MiB | {:8.1} ms {:6.0} MiB | time {:6.3}x  memory {:5.2}x",
        of(|a, _| a.seconds * 1e3),
        of(|a, _| a.cpu_seconds * 1e3),
        of(|a, _| a.mebibytes),
        of(|_, b| b.seconds * 1e3),
        of(|_, b| b.mebibytes),
        of(|a, b| a.seconds / b.seconds),
        of(|a, b| a.mebibytes / b.mebibytes),
    );
}

/// `large` has ten times the input of `small`.
pub fn growth(name: &str, small: &Job, large: &Job) {
    compare(name, large, small, 3);
}
