use anyhow::Result;

use crate::cli::advice::what_and_remedy;
use crate::cli::flags::SizeLimit;
use crate::cli::message::count;
use crate::cli::{Status, output};
use crate::git::Repo;
use crate::json::printable;
use crate::setup::Diagnosis;

/// Find what keeps git from merging and diffing by key, and say how to mend it
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt doctor")]
pub(super) struct Args {
    #[command(flatten)]
    limit: SizeLimit,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let Diagnosis { problems, files } = Diagnosis::of(&Repo::current()?, self.limit.bytes)?;
        let listed = problems.iter().map(|problem| {
            let (what, remedy) = what_and_remedy(problem);
            let remedy: Vec<_> = remedy.lines().map(printable).collect();
            format!("problem: {}\n  help: {}", printable(&what), remedy.join("\n  "))
        });
        let (found, files) = (count(problems.len(), "problem"), count(files, "tracked file"));
        output::print_lines(listed.chain([format!("{found} in the set-up for {files}")]))?;
        Ok(Status::findings_if(!problems.is_empty()))
    }
}
