use anyhow::Result;
use clap::CommandFactory;

use super::{Toolkit, diff_driver, merge_driver};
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
enum Program {
    Jsonlt,
    JsonltMerge,
    JsonltDiff,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let mut command = match self.program {
            Program::Jsonlt => Toolkit::command(),
            Program::JsonltMerge => merge_driver::Args::command(),
            Program::JsonltDiff => diff_driver::Args::command(),
        };
        let (name, mut script) = (command.get_name().to_owned(), Vec::new());
        clap_complete::generate(self.shell, &mut command, name, &mut script);
        output::print(|out| out.write_all(&script))?;
        Ok(Status::Success)
    }
}
