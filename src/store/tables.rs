//! One version of some files that are judged together. It is held in memory, where it can be changed
//! and judged again.

use std::rc::Rc;
use std::sync::Arc;

use anyhow::Result;

use super::{Content, DataFile, InFile, Input, RuledFiles};
use crate::check::{Finding, Judged};
use crate::constraints::{
    Document, Holder, RecordId, Reference, Rule, Violation, bad_declarations, retain_new,
    violations,
};
use crate::document::Settings;

use crate::git::{Tree, slashed};
use crate::json::canonical;
use crate::log::{Index, Key, Log, next_line_start};

/// A file's text, and its index.
pub(crate) struct Parsed {
    pub(crate) content: Rc<Input>,
    index: Arc<Index>,
}

impl Parsed {
    /// `None` for an archive.
    pub(crate) fn new(content: Rc<Input>, settings: &Settings) -> Option<Rc<Self>> {
        let index =
            Log::read_leniently(&content, &settings.kind(&[&content]).format().ok()?).into_index();
        Some(Rc::new(Self { content, index }))
    }

    pub(crate) fn log(&self) -> Log<'_> {
        Log::from_index(&self.content, self.index.clone())
    }

    fn is_readable(&self) -> bool {
        self.content.is_empty() || self.log().error().is_none()
    }
}

#[derive(Clone)]
pub(crate) struct Tables {
    pub(crate) files: RuledFiles,
    /// `None` for a file that cannot be read. A missing one is empty.
    pub(crate) texts: Vec<Option<Rc<Parsed>>>,
}

impl Tables {
    pub(crate) fn read(files: &RuledFiles, tree: &Tree<'_>) -> Result<Self> {
        Self::read_by(files, |file, settings| Ok(Self::parse(file.read_in(tree)?, settings)))
    }

    pub(crate) fn read_by(
        files: &RuledFiles,
        mut read: impl FnMut(&DataFile, &Settings) -> Result<Option<Rc<Parsed>>>,
    ) -> Result<Self> {
        let texts = files
            .0
            .iter()
            .map(|(file, settings)| Ok(read(file, settings)?.filter(|it| it.is_readable())));
        Ok(Self { files: files.clone(), texts: texts.collect::<Result<_>>()? })
    }

    pub(crate) fn parse(content: Content, settings: &Settings) -> Option<Rc<Parsed>> {
        Parsed::new(content.text().ok()?.into(), settings)
    }

    fn judged(&self) -> Judged<'_> {
        let texts = self.texts.iter().map(|text| Some(&text.as_ref()?.content[..]));
        Judged(self.files.0.iter().map(|(file, _)| slashed(&file.path)).zip(texts).collect())
    }

    pub(crate) fn findings(&self, violations: &[Violation]) -> Vec<Finding> {
        self.judged().findings(violations)
    }

    pub(crate) fn obstacles(&self) -> Vec<Finding> {
        self.judged().obstacles(self.judge(bad_declarations))
    }

    fn judge<T>(&self, judge: impl FnOnce(&[Document<'_>]) -> T) -> T {
        let logs: Vec<_> = self.texts.iter().map(|text| Some(text.as_ref()?.log())).collect();
        let documents = self.files.0.iter().zip(&logs);
        judge(&Vec::from_iter(
            documents
                .map(|((_, it), log)| Document { constraints: &it.constraints, log: log.as_ref() }),
        ))
    }

    pub(crate) fn violations(&self) -> Vec<Violation> {
        self.judge(violations)
    }

    /// Those that no earlier version had. They are read only if there is any.
    pub(crate) fn new_violations(
        &self,
        earlier: impl FnOnce() -> Result<Vec<Self>>,
    ) -> Result<Vec<Violation>> {
        let mut found = self.violations();
        if !found.is_empty() {
            let earlier = earlier()?;
            // Mending a broken file brings its old faults to light.
            let was_read = |index: usize| {
                let path = self.files.path(index);
                earlier.iter().all(|version| {
                    version.files.index_of(path).is_none_or(|own| version.texts[own].is_some())
                })
            };
            found.retain(|violation| {
                violation.holders.iter().all(|holder| was_read(holder.document))
            });
            retain_new(&mut found, &Vec::from_iter(earlier.iter().map(Self::violations)));
        }
        Ok(found)
    }

    pub(crate) fn text(&self, index: usize) -> &[u8] {
        self.texts[index].as_ref().map_or(&[], |text| &text.content)
    }

    /// With their text here.
    pub(crate) fn changed_since(&self, earlier: &Self) -> Vec<(&DataFile, &Input)> {
        let changed =
            (0..self.texts.len()).filter(|&index| self.text(index) != earlier.text(index));
        changed
            .filter_map(|index| {
                Some((&self.files.0[index].0, &*self.texts[index].as_ref()?.content))
            })
            .collect()
    }

    pub(crate) fn set_text(&mut self, index: usize, text: Vec<u8>) {
        let mut content = Input::from(text);
        content.compression = self.texts[index].as_ref().and_then(|old| old.content.compression);
        self.texts[index] =
            Parsed::new(content.into(), &self.files.0[index].1).filter(|it| it.is_readable());
    }

    /// The text of each row that the record has in one file.
    pub(crate) fn rows(&self, index: usize, record: &RecordId) -> Vec<Vec<u8>> {
        let Some(log) = self.texts[index].as_ref().map(|text| text.log()) else {
            return Vec::new();
        };
        let rows = match record {
            RecordId::Key(key) => log.rows_of(key).unwrap_or_default(),
            RecordId::Text(_) => log
                .operations()
                .filter(|row| row.key.is_absent() && RecordId::of(row) == *record)
                .collect(),
        };
        rows.iter().map(|row| row.text.to_vec()).collect()
    }

    /// Gives a key the rows that it has in `source`, which is a version of the file or only those rows.
    pub(crate) fn put_back(&mut self, index: usize, key: &Key, source: &[u8]) -> Result<()> {
        let (file, settings) = &self.files.0[index];
        anyhow::ensure!(
            self.texts[index].is_some(),
            "{} cannot be read\n  help: run `jsonlt check` on it",
            super::shown(&file.path)
        );
        let kind = settings.kind(&[self.text(index), source]);
        let text = kind
            .put_back(self.text(index), source, &[RecordId::Key(key.clone())], false)
            .in_file(&file.path)?;
        self.set_text(index, text);
        Ok(())
    }

    /// Replaces, or else removes, the last copy of a row without a key.
    pub(crate) fn replace_row(&mut self, index: usize, old: &[u8], new: Option<&[u8]>) {
        let Some(parsed) = self.texts[index].clone() else { return };
        let (log, old) = (parsed.log(), canonical(old));
        if let Some(row) =
            log.operations().rfind(|row| row.key.is_absent() && canonical(row.text) == old)
        {
            let (bytes, span) = (log.bytes(), row.span());
            let end = if new.is_some() { span.end } else { next_line_start(bytes, span.end) };
            self.set_text(
                index,
                [&bytes[..span.start], new.unwrap_or_default(), &bytes[end..]].concat(),
            );
        }
    }

    /// The records that refer to a key of a file's table, each with its reference.
    pub(crate) fn referrers(&self, index: usize, key: &Key) -> Result<Vec<(Holder, Reference)>> {
        let (mut without, table) = (self.clone(), self.files.table(index, None));
        for &member in table
            .iter()
            .filter(|&&member| !self.rows(member, &RecordId::Key(key.clone())).is_empty())
        {
            without.put_back(member, key, &[])?;
        }
        let referrer = |mut violation: Violation| {
            let (Rule::Reference(reference), holder) = (violation.rule, violation.holders.pop()?)
            else {
                return None;
            };
            let is_to_it = violation.target.as_ref() == Some(key)
                && self.files.table(holder.document, reference.table.as_ref()) == table;
            is_to_it.then_some((holder, reference))
        };
        Ok(without.violations().into_iter().filter_map(referrer).collect())
    }

    /// Makes a record of one file as it is in another version.
    pub(crate) fn take(&mut self, index: usize, record: &RecordId, source: &Self) -> Result<()> {
        let (own, wanted) = (self.rows(index, record), source.rows(index, record));
        match record {
            _ if own == wanted => {}
            RecordId::Key(key) => self.put_back(index, key, source.text(index))?,
            RecordId::Text(text) => {
                (wanted.len()..own.len()).for_each(|_| self.replace_row(index, text, None))
            }
        }
        Ok(())
    }
}
