use std::collections::{BTreeMap, HashMap, HashSet};

use anyhow::Result;

use super::get::no_such_key;
use crate::cli::flags::TextOrJson;
use crate::cli::message::InFile;
use crate::cli::timeline::{HistoryArgs, Timeline, commit_members};
use crate::cli::{Status, output};
use crate::diff::{Diff, Item, json, without_fields};
use crate::error::Code;
use crate::git::Repo;
use crate::json::{Json, Object, Path, printable};
use crate::log::Key;

/// Name the commit that last changed each record, or each field of one
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  jsonlt blame users.jsonlt\n  jsonlt blame users.jsonlt alice")]
pub(super) struct Args {
    #[command(flatten)]
    history: HistoryArgs,
    /// How to write the result
    #[arg(long, value_enum, default_value_t = TextOrJson::Text)]
    format: TextOrJson,
}

/// A record, or one field of it.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Target {
    key: Key,
    field: Option<Vec<u8>>,
}

impl Args {
    pub(super) fn run(self) -> Result<Status> {
        let (repo, file) = (Repo::current()?, &self.history.file);
        let mut timeline = Timeline::open(&repo, &self.history)?;
        let newest = timeline.newest()?;
        let log =
            newest.log().filter(|log| log.key().is_ok()).ok_or(Code::NoKey.into()).in_file(file)?;
        let mut fields = Object::new();
        let targets: HashSet<_> = match &self.history.record {
            None => log
                .live()
                .iter()
                .map(|record| Target { key: record.key.to_key(), field: None })
                .collect(),
            Some(key) => {
                let Some(record) = log.get(key).in_file(file)? else {
                    return Ok(no_such_key(file, key));
                };
                fields = without_fields(Json::from_scanned(record.text), timeline.ignored())
                    .as_object()
                    .cloned()
                    .unwrap_or_default();
                fields
                    .keys()
                    .map(|name| Target { key: key.clone(), field: Some(name.to_vec()) })
                    .collect()
            }
        };

        let blamed = self.trace(&mut timeline, targets)?;
        let author = |revision| printable(&timeline.revision(revision).commit.author);
        let width =
            blamed.values().map(|&revision| author(revision).chars().count()).max().unwrap_or(0);
        let line = |out: &mut dyn std::io::Write, (target, &index): (&Target, &usize)| {
            let (revision, key) = (timeline.revision(index), target.key.as_ref().to_json());
            let field = target.field.as_ref().and_then(|name| fields.get_key_value(&name[..]));
            if self.format == TextOrJson::Json {
                let field = field.into_iter().flat_map(|(name, value)| {
                    [("field", Json::string(name)), ("value", value.clone())]
                });
                return json::write_line(
                    out,
                    &Json::object(
                        commit_members(revision)
                            .into_iter()
                            .chain(field)
                            .chain([("key", Json::from_scanned(&key))]),
                    ),
                );
            }
            let what = field.map_or(target.key.to_string(), |(name, value)| {
                format!("{}: {}", Path::default().field(name), printable(value.to_bytes()))
            });
            writeln!(
                out,
                "{} {} {:width$}  {what}",
                revision.commit.short_id(),
                revision.commit.day(),
                author(index)
            )
        };
        timeline.progress.suspend(|| {
            output::print(|out| blamed.iter().try_for_each(|entry| line(out, entry)))
        })?;
        Ok(Status::Success)
    }

    /// Hands each target down to the first parent that has the same value. Where none has, it was
    /// set.
    fn trace(
        &self,
        timeline: &mut Timeline<'_>,
        targets: HashSet<Target>,
    ) -> Result<BTreeMap<Target, usize>> {
        let mut blamed = BTreeMap::new();
        let mut waiting = HashMap::from([(0, targets)]);
        while waiting.values().any(|targets| !targets.is_empty())
            && let Some(step) = timeline.next_step()?
        {
            let mut unexplained = waiting.remove(&step.revision).unwrap_or_default();
            for (parent, diff) in &step.diffs {
                let Some(parent) = parent else { continue };
                // Moving the whole set keeps a step's cost to the size of its diff.
                let changed = self
                    .targets_changed_by(diff)
                    .filter_map(|target| unexplained.take(&target))
                    .collect();
                let mut same = std::mem::replace(&mut unexplained, changed);
                let at_parent = waiting.entry(*parent).or_default();
                if same.len() > at_parent.len() {
                    std::mem::swap(&mut same, at_parent);
                }
                at_parent.extend(same);
            }
            blamed.extend(unexplained.into_iter().map(|target| (target, step.revision)));
        }
        Ok(blamed)
    }

    fn targets_changed_by(&self, diff: &Diff) -> impl Iterator<Item = Target> {
        diff.changes.iter().flat_map(|change| {
            let Item::Key(key) = &change.item else { return Vec::new() };
            if self.history.record.is_none() {
                return vec![Target { key: key.clone(), field: None }];
            }
            let (old, new) = change.values();
            let fields = new.iter().filter_map(Json::as_object).flatten();
            let changed = fields
                .filter(|&(name, value)| old.as_ref().and_then(|old| old.get(name)) != Some(value));
            changed
                .map(|(name, _)| Target { key: key.clone(), field: Some(name.to_vec()) })
                .collect()
        })
    }
}
