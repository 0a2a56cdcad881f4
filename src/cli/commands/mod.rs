//! One file per command. Each has the `Args` that clap fills in, and their `run`.

mod adopt;
mod apply;
mod archive;
mod audit;
mod blame;
mod check;
mod compact;
mod completions;
mod delete;
mod diff;
pub(super) mod diff_driver;
mod doctor;
mod fix;
mod get;
mod hook;
mod install;
mod list;
mod log;
mod man_pages;
pub(super) mod merge_driver;
mod preview;
mod put;
mod resolve;
mod restore;
mod track;
mod uninstall;
mod update_branches;

use anyhow::Result;
use clap::CommandFactory;

use super::flags::SHARED;
use super::output::Color;
use super::{Status, overview, pager};
use completions::Program;

/// Merge, review and check JSON Lines, JSONLT and JSON Archive files in git, record by record
#[derive(Debug, clap::Parser)]
#[command(name = "jsonlt", version, propagate_version = true, max_term_width = 100)]
#[command(help_template = overview::template())]
#[command(after_help = "Example:\n  jsonlt adopt\n  jsonlt diff main...topic\n\n\
    Exit status: 0 success; 1 conflicts, findings or no such key; 2 bad usage, input or I/O.")]
pub(super) struct Toolkit {
    #[command(subcommand)]
    command: Command,
    /// When to use colour
    #[arg(
        long,
        global = true,
        value_enum,
        value_name = "WHEN",
        default_value_t,
        help_heading = SHARED,
        display_order = 900
    )]
    color: Color,
    /// Write to the terminal directly, not through git's pager
    #[arg(long, global = true, help_heading = SHARED, display_order = 901)]
    no_pager: bool,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Adopt(adopt::Args),
    Install(install::Args),
    Uninstall(uninstall::Args),
    Track(track::Args),
    Doctor(doctor::Args),
    Check(check::Args),
    Fix(fix::Args),
    Compact(compact::Args),
    #[command(hide = true)]
    Hook(hook::Args),
    Resolve(resolve::Args),
    Audit(audit::Args),
    Restore(restore::Args),
    UpdateBranches(update_branches::Args),
    Diff(diff::Args),
    Apply(apply::Args),
    Preview(preview::Args),
    Log(log::Args),
    Blame(blame::Args),
    Get(get::Args),
    List(list::Args),
    Put(put::Args),
    Delete(delete::Args),
    Archive(archive::Args),
    Completions(completions::Args),
    ManPages(man_pages::Args),
}

impl Toolkit {
    pub(super) fn run(self) -> Result<Status> {
        let may_be_long = matches!(
            self.command,
            Command::Check(_)
                | Command::Audit(_)
                | Command::Diff(_)
                | Command::Preview(_)
                | Command::Log(_)
                | Command::Blame(_)
                | Command::List(_)
        );
        if may_be_long && !self.no_pager {
            pager::enable();
        }
        match self.command {
            Command::Adopt(args) => args.run(),
            Command::Install(args) => args.run(),
            Command::Uninstall(args) => args.run(),
            Command::Track(args) => args.run(),
            Command::Doctor(args) => args.run(),
            Command::Check(args) => args.run(self.color),
            Command::Fix(args) => args.run(),
            Command::Compact(args) => args.run(),
            Command::Hook(args) => args.run(),
            Command::Resolve(args) => args.run(self.color),
            Command::Audit(args) => args.run(self.color),
            Command::Restore(args) => args.run(),
            Command::UpdateBranches(args) => args.run(),
            Command::Diff(args) => args.run(self.color),
            Command::Apply(args) => args.run(self.color),
            Command::Preview(args) => args.run(self.color),
            Command::Log(args) => args.run(self.color),
            Command::Blame(args) => args.run(),
            Command::Get(args) => args.run(),
            Command::List(args) => args.run(),
            Command::Put(args) => args.run(),
            Command::Delete(args) => args.run(),
            Command::Archive(args) => args.run(),
            Command::Completions(args) => args.run(command_of),
            Command::ManPages(args) => args
                .run([Program::Jsonlt, Program::JsonltMerge, Program::JsonltDiff].map(command_of)),
        }
    }
}

fn command_of(program: Program) -> clap::Command {
    match program {
        Program::Jsonlt => Toolkit::command(),
        Program::JsonltMerge => merge_driver::Args::command(),
        Program::JsonltDiff => diff_driver::Args::command(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_overview_has_every_command() {
        let (toolkit, overview) = (Toolkit::command(), overview::template());
        for command in toolkit.get_subcommands() {
            let is_listed = overview.contains(&format!("\n  {} ", command.get_name()));
            assert_eq!(is_listed, !command.is_hide_set(), "{}", command.get_name());
        }
    }
}
