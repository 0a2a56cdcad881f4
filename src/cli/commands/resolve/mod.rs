mod across;
mod settle;
mod show;
mod walk;

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::{Result, bail, ensure};

use crate::cli::flags::{MergeArgs, TextOrJson, key_argument};
use crate::cli::message::{count, note, some_of, with_warnings};
use crate::cli::output::{self, Color};
use crate::cli::{Status, conflicts};
use crate::diff::Diff;
use crate::git::{Repo, Source, Tree};
use crate::json::printable;
use crate::log::{Dialect, Key};
use crate::merge::{Conflict, ConflictKind, Markers, Merged, Side, Versions};
use crate::ops::driver::conflict_style;
use crate::ops::resolve::{
    Conflicted, Finishing, Found, Resolved, Unfinished, WorkFile, unfinished_files,
};
use crate::store::shown;
use crate::tree_merge::Sources;

/// Finish a merge or rebase that has stopped: merge again by key, and settle what is contested
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  jsonlt resolve\n  jsonlt resolve --list\n  jsonlt resolve users.jsonlt --theirs --only alice\n\n\
    On a terminal, with none of --list, --ours, --theirs and --both, it asks about each conflict."
)]
pub(super) struct Args {
    /// [default: every unmerged data file]
    paths: Vec<PathBuf>,
    /// Show each contested key by field, and change nothing
    #[arg(long, group = "action")]
    list: bool,
    /// How to write the list
    #[arg(long, value_enum, requires = "list", default_value_t = TextOrJson::Text)]
    format: TextOrJson,
    /// Settle the contested keys for our side. The other side's clean changes stay
    #[arg(long, group = "action")]
    ours: bool,
    /// Settle the contested keys for their side. Our clean changes stay
    #[arg(long, group = "action")]
    theirs: bool,
    /// Where both sides added rows to plain JSON Lines, or gave a record different new keys, keep
    /// ours and then theirs
    #[arg(long, group = "action")]
    both: bool,
    /// With --ours or --theirs, keep the fields of a record that only the other side changed
    #[arg(long, requires = "action", conflicts_with_all = ["list", "both"])]
    keep_fields: bool,
    /// Only this record. May be repeated
    #[arg(long, value_name = "KEY", value_parser = key_argument, allow_negative_numbers = true)]
    only: Vec<Key>,
    /// If both sides added the record that --only names, keep both: theirs gets this key, or with
    /// --theirs ours does
    #[arg(long, value_name = "KEY", value_parser = key_argument, allow_negative_numbers = true)]
    #[arg(requires = "only", conflicts_with_all = ["list", "both", "keep_fields"])]
    rekey: Option<Key>,
    /// Overwrite edits that were made to the file by hand
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    merge: MergeArgs,
}

struct Resolver<'r> {
    args: &'r Args,
    tree: &'r Tree<'r>,
    markers: Markers,
    color: Color,
    /// What `--only` means in the file at hand.
    only: Vec<Key>,
    /// Those of `--only` that some file has a conflict on.
    matched: Vec<Key>,
    has_quit: bool,
    /// Each with what to say of it. They are staged together, which is much quicker.
    unstaged: Vec<(Resolved, &'static str)>,
}

impl Args {
    pub(super) fn run(self, color: Color) -> Result<Status> {
        ensure!(self.rekey.is_none() || self.only.len() == 1, "--rekey takes one --only");
        let repo = Repo::current()?;
        repo.work_tree()?;
        let tree = repo.tree(Source::WorkTree);
        let files = with_warnings(|warnings| {
            unfinished_files(&tree, &self.paths, &self.merge.flags(), warnings)
        })?;

        let markers = Markers {
            labels: repo.side_names(),
            style: conflict_style(None),
            ..Markers::default()
        };
        let mut resolver = Resolver {
            args: &self,
            tree: &tree,
            markers,
            color,
            only: Vec::new(),
            matched: Vec::new(),
            has_quit: false,
            unstaged: Vec::new(),
        };
        let status = Status::of_each(&files, |file| resolver.resolve(file)).max(resolver.stage());
        let sources = Sources::in_progress(&repo)
            .or_else(|| files.iter().find_map(|file| file.sources.clone()));
        let finishing = sources
            .filter(|_| status == Status::Success)
            .map(|it| Finishing::open(&repo, &it, &self.merge.flags()));
        let across = finishing
            .transpose()?
            .flatten()
            .map(|mut it| resolver.finish_across(&mut it))
            .transpose()?
            .flatten();
        if files.is_empty() && across.is_none() {
            ensure!(
                self.paths.is_empty(),
                "no unmerged file matches {}\n  help: `git status` lists them",
                some_of(self.paths.iter().map(|path| shown(path)), 5, ", ")
            );
            note("nothing to resolve: no data file is unmerged");
            return Ok(Status::Success);
        }
        let status = across.unwrap_or(status);
        match self.only.iter().find(|key| !resolver.matched.contains(key)) {
            Some(key) if status != Status::Trouble => {
                bail!("{key} is not a contested key\n  help: `jsonlt resolve --list` shows them")
            }
            _ => Ok(status),
        }
    }

    fn side(&self) -> Option<Side> {
        self.ours.then_some(Side::Ours).or(self.theirs.then_some(Side::Theirs))
    }
}

impl Resolver<'_> {
    fn choose_among(&mut self, contested: &[&Key]) {
        self.only = Key::meant_among(&self.args.only, contested.iter().copied());
        let found =
            self.args.only.iter().zip(&self.only).filter(|(_, meant)| contested.contains(meant));
        self.matched.extend(found.map(|(typed, _)| typed.clone()));
    }

    fn selects(&self, conflict: &Conflict) -> bool {
        !conflict.is_settled()
            && (self.only.is_empty() || conflict.keys().any(|key| self.only.contains(key)))
    }

    fn resolve(&mut self, file: &Unfinished) -> Result<Status> {
        let name = shown(&file.path);
        let flags = self.args.merge.flags();
        let conflicted = with_warnings(|warnings| {
            Conflicted::open(self.tree, file, &self.markers, &flags, warnings)
        });
        if let Some(side) =
            file.missing_side().filter(|_| !conflicted.as_ref().is_ok_and(Conflicted::was_split))
        {
            let changes = conflicted.and_then(|conflicted| conflicted.changes_by(side.other()));
            self.explain_missing_file(&name, side, &changes.unwrap_or_default());
            return Ok(Status::Findings);
        }
        let conflicted = conflicted?;
        let mut merged = with_warnings(|warnings| conflicted.merge(warnings))?;
        let mut work = WorkFile::open(&conflicted)?;
        let found = work.restore_choices(&mut merged)?;
        self.choose_among(&Vec::from_iter(merged.conflicts().flat_map(Conflict::keys)));
        if self.args.list {
            return self.list(&merged, file);
        }
        merged.keep_edits_of_moved_records();
        match found {
            Found::Untouched => {}
            _ if self.args.force => {}
            Found::Outdated => bail!(
                "{name} holds an earlier choice for something that is no longer a conflict\n  \
                 help: go back to the settings that it was made under, or pass --force to merge that part anew"
            ),
            Found::Finished
                if self.args.side().is_none() && !self.args.both && self.args.rekey.is_none() =>
            {
                self.unstaged.push((work.finish(&merged)?, "is as you edited it"));
                return Ok(Status::Success);
            }
            _ => bail!(
                "{name} was edited by hand\n  help: finish it and `git add` it, or pass --force to discard those edits"
            ),
        }

        conflicts::losses(&merged, &name);
        let dialect = conflicted.kind.format().map_or(Dialect::Jsonlt, |format| format.dialect);
        if let Some(new_key) = &self.args.rekey {
            self.settle_by_rekeying(new_key, &mut merged, &conflicted)?;
        } else if let Some(side) = self.args.side() {
            self.settle_for(side, &mut merged, dialect, &conflicted)?;
        } else if self.args.both {
            self.settle_for_both(&mut merged, dialect, &name)?;
        } else if is_on_a_terminal() {
            self.walk(&mut merged, &mut work, &conflicted)?;
            work.save(&merged)?;
            return Ok(self.conclude(&merged, &mut work, &conflicted, &name)?.max(self.stage()));
        }
        work.save(&merged)?;
        self.conclude(&merged, &mut work, &conflicted, &name)
    }

    fn explain_missing_file(&self, name: &str, side: Side, changes: &Diff) {
        let listed = changes
            .changes
            .iter()
            .map(|change| format!("{} {}", change.subject, change.kind().name()));
        let most = if self.args.list { usize::MAX } else { 20 };
        let loss = (!changes.changes.is_empty()).then(|| {
            format!(
                ", and deleting it drops what {} did:\n  {}",
                self.label(side.other()),
                some_of(listed, most, "\n  ")
            )
        });
        note(format_args!(
            "{name}: {} does not have this file{}\n  help: keep it with `git add`, or delete it with `git rm`",
            self.label(side),
            loss.unwrap_or_default()
        ));
    }

    fn conclude(
        &mut self,
        merged: &Merged<'_>,
        work: &mut WorkFile<'_>,
        conflicted: &Conflicted<'_>,
        name: &str,
    ) -> Result<Status> {
        if merged.is_clean() {
            conflicted.validate(merged)?;
            if conflicted.breaks_append_only(merged) {
                let help = match merged
                    .conflicts()
                    .any(|conflict| conflict.kind().is_about_a_rule())
                {
                    true => {
                        "rebase one branch onto the other instead, and append its rows again with new values"
                    }
                    false => "run `git checkout --merge` on the file, then this again with --both",
                };
                note(format_args!(
                    "{name} is append-only, and now lacks a row that one side added, so a server will refuse it\n  \
                     help: {help}"
                ));
            }
            self.unstaged.push((work.finish(merged)?, "is resolved"));
            return Ok(Status::Success);
        }
        let open: Vec<_> = merged.conflicts().filter(|conflict| !conflict.is_settled()).collect();
        let Versions { ours, theirs, .. } = &self.markers.labels;
        let help = match open.iter().find(|conflict| conflict.kind() == ConflictKind::PartsPair) {
            Some(conflict) => conflicts::own_help(conflict).unwrap_or_default().into(),
            None if is_on_a_terminal() => format!(
                "run `jsonlt resolve` again for these; --ours takes {ours} for all, and --theirs {theirs}"
            ),
            None => {
                format!("run it on a terminal, or pass --ours for {ours} or --theirs for {theirs}")
            }
        };
        note(format_args!(
            "{name}: {} left\n  {}{}",
            count(open.len(), "conflict"),
            some_of(open.iter().map(|conflict| conflicts::describe(conflict)), 20, "\n  "),
            conflicts::help_lines(&help, &open),
        ));
        Ok(Status::Findings)
    }

    fn stage(&mut self) -> Status {
        let files = std::mem::take(&mut self.unstaged);
        let stage = |files: &[(Resolved, &str)]| {
            Resolved::stage(self.tree.repo, &Vec::from_iter(files.iter().map(|(file, _)| file)))?;
            output::print_lines(
                files
                    .iter()
                    .map(|(file, state)| format!("{} {state}, and staged", shown(&file.path))),
            )?;
            Ok(Status::Success)
        };
        // One that git refuses must not hold the others up.
        stage(&files).unwrap_or_else(|_: anyhow::Error| Status::of_each(files.chunks(1), stage))
    }

    fn list(&self, merged: &Merged<'_>, file: &Unfinished) -> Result<Status> {
        let listed: Vec<_> = merged.conflicts().filter(|conflict| self.selects(conflict)).collect();
        self.color.print(|out| {
            listed.iter().try_for_each(|conflict| match self.args.format {
                TextOrJson::Text => show::write_text(out, &file.path, conflict, &self.labels()),
                TextOrJson::Json => {
                    show::write_json(out, &file.path, conflict, &self.markers.labels)
                }
            })
        })?;
        if let Some(help) = conflicts::collision_help(&listed)
            .filter(|_| matches!(self.args.format, TextOrJson::Text))
        {
            note(help);
        }
        if merged.is_clean() {
            note(format_args!(
                "{} merges cleanly by key: `jsonlt resolve` will finish it",
                shown(&file.path)
            ));
        }
        Ok(Status::findings_if(!listed.is_empty()))
    }

    /// As in "ours (main)".
    fn label(&self, side: Side) -> String {
        format!("{side} ({})", printable(self.markers.labels.side(side)))
    }

    fn labels(&self) -> Versions<String> {
        Versions {
            base: "base".into(),
            ours: self.label(Side::Ours),
            theirs: self.label(Side::Theirs),
        }
    }
}

fn is_on_a_terminal() -> bool {
    io::stdin().is_terminal() && io::stdout().is_terminal()
}
