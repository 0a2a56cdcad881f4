//! The schemas of a merge: that of the result, and the one that each side wrote its records under.

use std::cell::RefCell;
use std::collections::HashMap;

use super::FileMerger;
use crate::check::{Schema, Unread};
use crate::document::Settings;
use crate::git::{ObjectId, Source, Tree};
use crate::log::{Header, Problem};
use crate::merge::{Schemas, Side, Versions, clean_line_merge};
use crate::store::{DataFile, Location, Warning, Warnings, shown};

/// Compiles a schema when a merge first asks.
pub(super) struct MergeSchemas<'m> {
    merger: &'m FileMerger<'m>,
    /// By side, or `None` for the result, and by header.
    compiled: HashMap<(Option<usize>, Option<Vec<u8>>), Compiled>,
    warnings: &'m mut Warnings,
}

#[derive(Default)]
struct Compiled {
    schema: Schema,
    /// Why there is none, until that has been said.
    problem: Option<Problem>,
    /// The paths and the content of the files that it was made from.
    files: Vec<(String, Vec<u8>)>,
}

impl<'m> MergeSchemas<'m> {
    pub(super) fn new(merger: &'m FileMerger<'m>, warnings: &'m mut Warnings) -> Self {
        Self { merger, compiled: HashMap::new(), warnings }
    }

    fn of(&mut self, side: Option<Side>, header: Option<&Header>) -> &mut Compiled {
        let merger = self.merger;
        let side = side.filter(|_| merger.sources.is_some());
        let compile = || match side.and_then(|side| merger.side(side)) {
            Some((tree, settings)) => {
                let location = Location { tree: Some(&tree), path: &merger.file.path };
                Compiled::new(location, header, &settings, &|path| location.read(path))
            }
            None => Compiled::new(merger.location(), header, &merger.settings, &|path| {
                merger.read_in_result(path)
            }),
        };
        self.compiled
            .entry((side.map(|side| side as usize), header.map(|header| header.text.clone())))
            .or_insert_with(compile)
    }
}

impl Compiled {
    fn new(
        location: Location<'_>,
        header: Option<&Header>,
        settings: &Settings,
        read: &dyn Fn(&str) -> Result<Vec<u8>, Unread>,
    ) -> Self {
        let files = RefCell::new(Vec::new());
        let noting = |path: &str| {
            read(path).inspect(|text| files.borrow_mut().push((path.to_owned(), text.clone())))
        };
        match location.load(header, settings, &noting) {
            Ok(schema) => Self { schema, problem: None, files: files.into_inner() },
            Err(problem) => Self { problem: Some(problem), ..Self::default() },
        }
    }
}

impl Schemas for MergeSchemas<'_> {
    fn accepts(&mut self, header: Option<&Header>, record: &[u8]) -> bool {
        if let Some(problem) = self.of(None, header).problem.take() {
            let (name, why) = (shown(&self.merger.file.path), problem.message().into());
            self.warnings.push(Warning::MergedWithoutSchema { name, why });
        }
        self.of(None, header).schema.accepts(record)
    }

    fn accepted_on(&mut self, side: Side, header: Option<&Header>, record: &[u8]) -> bool {
        self.of(Some(side), header).schema.accepts(record)
    }

    fn has_changed_for(&mut self, side: Side, header: Option<&Header>) -> bool {
        let names_a_file = self.merger.settings.schema.is_some()
            || header.is_some_and(|header| {
                header.member("$schema").or(header.member("schema")).is_some()
            });
        if !names_a_file || self.merger.sources.is_none() {
            return false;
        }
        let result = self.of(None, header).files.clone();
        self.of(Some(side), header).files != result
    }
}

impl<'m> FileMerger<'m> {
    fn location(&self) -> Location<'_> {
        Location { tree: self.tree, path: &self.file.path }
    }

    fn stored(&self, tree: ObjectId) -> Option<Tree<'m>> {
        Some(self.tree?.repo.tree(Source::Stored(tree)))
    }

    /// Its tree, and the settings that the file has there.
    fn side(&self, side: Side) -> Option<(Tree<'m>, Settings)> {
        let tree = self.stored(*self.sources?.inputs.origins.side(side).tips().first()?)?;
        let settings =
            DataFile::in_tree(&tree, &self.file.path, &self.file.flags).ok()?.settings().ok()?;
        Some((tree, settings))
    }

    fn read_in_result(&self, path: &str) -> Result<Vec<u8>, Unread> {
        let current = self.location().read(path);
        let Some(sources) = self.sources.filter(|_| !self.is_result_written) else {
            return current;
        };
        let texts = sources.inputs.origins.as_ref().map(|origin| {
            let tree = self.stored(*origin.tips().last()?)?;
            Location { tree: Some(&tree), ..self.location() }.read(path).ok()
        });
        match texts {
            // No commit has it, or it is in a submodule.
            Versions { ours: None, theirs: None, .. } => current,
            Versions { ours: Some(only), theirs: None, .. }
            | Versions { ours: None, theirs: Some(only), .. } => Ok(only),
            texts => {
                clean_line_merge(texts.as_ref().map(|text| text.as_deref().unwrap_or_default()))
                    .ok_or_else(|| {
                        Unread::Because("the two sides changed it in different ways".into())
                    })
            }
        }
    }
}
