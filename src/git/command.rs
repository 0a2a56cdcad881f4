//! Running git. Arguments never pass through a shell.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::Path;
use std::process::{Child, Command, Output, Stdio};

use anyhow::{Context, Result, bail};

const NOT_RUN: &str = "cannot run git; is it on PATH?";

pub(crate) struct Git<'i> {
    command: Command,
    input: &'i [u8],
}

impl<'i> Git<'i> {
    pub(crate) fn new(args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        Self { command: Command::new("git"), input: &[] }.args(args)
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
        let mut pathspec = OsString::from(":(top,literal)");
        pathspec.push(path);
        self.env("GIT_LITERAL_PATHSPECS", "0").arg("--").arg(pathspec)
    }

    pub(super) fn in_folder(mut self, folder: &Path) -> Self {
        self.command.current_dir(folder);
        self
    }

    pub(super) fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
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
        let name =
            self.command.get_args().next().unwrap_or_default().to_string_lossy().into_owned();
        let output = self.output()?;
        if !output.status.success() {
            let cause = String::from_utf8_lossy(&output.stderr).replace('\t', "  ");
            bail!("git {name}: {}", cause.trim().trim_start_matches("fatal: "));
        }
        Ok(output.stdout)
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
