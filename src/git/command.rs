//! Running git. Arguments never pass through a shell.

use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};

use anyhow::{Context, Result, bail};

use super::{path_bytes, path_from};

const NOT_RUN: &str = "cannot run git; is it on PATH?";

/// For a command line that the user has configured. Git for Windows has a shell, but not on PATH.
pub(crate) fn shell(command: &str) -> Command {
    let own = cfg!(windows).then(|| Git::new(["var", "GIT_SHELL_PATH"]).answer()).flatten();
    let mut shell = Command::new(own.as_deref().unwrap_or("sh"));
    shell.args(["-c", command]);
    shell
}

pub(crate) fn literal_pathspec(path: &Path) -> PathBuf {
    path_from(&[b":(top,literal)", &path_bytes(path)[..]].concat())
}

pub(crate) struct Git<'i> {
    command: Command,
    input: &'i [u8],
}

impl<'i> Git<'i> {
    pub(crate) fn new(args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        let mut command = Command::new("git");
        // `git --literal-pathspecs` hands these to its hooks, where `:/` would then match nothing.
        for mode in ["LITERAL", "GLOB", "NOGLOB", "ICASE"] {
            command.env_remove(format!("GIT_{mode}_PATHSPECS"));
        }
        Self { command, input: &[] }.args(args)
    }

    pub(crate) fn arg(self, arg: impl AsRef<OsStr>) -> Self {
        self.args([arg])
    }

    pub(crate) fn args(mut self, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.command.args(args);
        self
    }

    /// Exactly this path from the top level, whatever characters it has.
    pub(super) fn only_path(self, path: &Path) -> Self {
        self.arg("--").arg(literal_pathspec(path))
    }

    pub(super) fn in_folder(mut self, folder: &Path) -> Self {
        self.command.current_dir(folder);
        self
    }

    pub(super) fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    pub(super) fn without_env(mut self, name: &str) -> Self {
        self.command.env_remove(name);
        self
    }

    /// For another repository than the one whose hook may be running.
    pub(super) fn in_git_dir(mut self, git_dir: &Path) -> Self {
        for name in ["INDEX_FILE", "WORK_TREE", "COMMON_DIR", "OBJECT_DIRECTORY", "QUARANTINE_PATH"]
        {
            self.command.env_remove(format!("GIT_{name}"));
        }
        self.env("GIT_DIR", git_dir)
    }

    pub(super) fn input(self, input: &'i [u8]) -> Self {
        Self { input, ..self }
    }

    pub(super) fn spawn(&mut self) -> Result<Child> {
        self.command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .context(NOT_RUN)
    }

    /// Whatever the exit status.
    pub(super) fn output(mut self) -> Result<Output> {
        let mut child = self.spawn()?;
        let stdin = child.stdin.take().filter(|_| !self.input.is_empty());
        std::thread::scope(|scope| {
            if let Some(mut stdin) = stdin {
                // If git stops reading, its exit status says why.
                scope.spawn(move || stdin.write_all(self.input));
            }
            child.wait_with_output().context(NOT_RUN)
        })
    }

    pub(crate) fn bytes(self) -> Result<Vec<u8>> {
        self.unless_status(None).map(Option::unwrap_or_default)
    }

    /// For commands that say "none" by the status 1. Any other failure is an error.
    pub(super) fn if_any(self) -> Result<Option<String>> {
        let bytes = self.unless_status(Some(1))?;
        Ok(bytes.map(|bytes| String::from_utf8_lossy(&bytes).trim_end_matches('\n').to_owned()))
    }

    fn unless_status(self, expected: Option<i32>) -> Result<Option<Vec<u8>>> {
        let is_name = |arg: &&OsStr| !arg.as_encoded_bytes().contains(&b'=') && *arg != "-c";
        let name = self.command.get_args().find(is_name).unwrap_or_default().to_owned();
        let output = self.output()?;
        if !output.status.success() && (expected.is_none() || output.status.code() != expected) {
            let cause = String::from_utf8_lossy(&output.stderr).replace('\t', "  ");
            bail!("git {}: {}", name.display(), cause.trim().trim_start_matches("fatal: "));
        }
        Ok(output.status.success().then_some(output.stdout))
    }

    /// Without the final newline.
    pub(crate) fn text(self) -> Result<String> {
        Ok(String::from_utf8_lossy(&self.bytes()?).trim_end_matches('\n').to_owned())
    }

    /// For questions that git answers by failing.
    pub(crate) fn answer(self) -> Option<String> {
        self.text().ok()
    }

    /// The fields of `-z` output.
    pub(super) fn fields(self) -> Result<Vec<Vec<u8>>> {
        let bytes = self.bytes()?;
        Ok(bytes
            .strip_suffix(&[0])
            .into_iter()
            .flat_map(|fields| fields.split(|&byte| byte == 0))
            .map(<[u8]>::to_vec)
            .collect())
    }
}
