use anyhow::Result;

use crate::cli::{Status, output};

/// Print shell completions
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt completions bash > ~/.local/share/bash-completion/completions/jsonlt"
)]
pub(super) struct Args {
    shell: clap_complete::Shell,
    #[arg(value_enum, default_value_t = Program::Jsonlt)]
    program: Program,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub(super) enum Program {
    Jsonlt,
    JsonltMerge,
    JsonltDiff,
}

impl Args {
    pub(super) fn run(self, command_of: impl FnOnce(Program) -> clap::Command) -> Result<Status> {
        let mut command = command_of(self.program);
        let (name, mut script) = (command.get_name().to_owned(), Vec::new());
        clap_complete::generate(self.shell, &mut command, name, &mut script);
        output::print(|out| out.write_all(&script))?;
        Ok(Status::Success)
    }
}
