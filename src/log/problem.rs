//! What a reader found wrong, by byte offset.

use std::collections::BTreeMap;

use crate::error::{Code, Error, Locator, Position, Severity, UnkeyedRows};

#[derive(Debug, Clone)]
pub(crate) struct Problem {
    pub(crate) offset: usize,
    pub(crate) code: Code,
    detail: Option<String>,
    pub(crate) unkeyed: Option<UnkeyedRows>,
}

impl Problem {
    pub(crate) fn new(offset: usize, code: Code) -> Self {
        Self { offset, code, detail: None, unkeyed: None }
    }

    pub(crate) fn saying(offset: usize, code: Code, message: impl Into<String>) -> Self {
        Self { detail: Some(message.into()), ..Self::new(offset, code) }
    }

    pub(crate) fn from_error(offset: usize, error: &Error) -> Self {
        Self { unkeyed: error.unkeyed.clone(), ..Self::saying(offset, error.code, error.message()) }
    }

    pub(crate) fn shifted(self, by: usize) -> Self {
        Self { offset: self.offset + by, ..self }
    }

    pub(crate) fn message(&self) -> &str {
        self.detail.as_deref().unwrap_or(self.code.summary())
    }

    pub(crate) fn to_error(&self, bytes: &[u8]) -> Error {
        self.at(Position::of(bytes, self.offset))
    }

    pub(crate) fn at(&self, position: Position) -> Error {
        Error::new(self.code, self.message()).at(position).about(self.unkeyed.clone())
    }

    /// In one pass over the bytes, if the problems are in file order.
    pub(crate) fn to_errors(problems: &[Self], bytes: &[u8]) -> Vec<Error> {
        let mut locator = Locator::new(bytes);
        problems.iter().map(|problem| problem.at(locator.locate(problem.offset))).collect()
    }
}

/// The first few problems of each code and a count of the rest, so that a million of one kind
/// neither fill memory nor crowd out another kind.
#[derive(Debug, Clone, Default)]
pub(crate) struct Problems {
    kept: Vec<Problem>,
    counts: BTreeMap<Code, usize>,
}

fn cap(code: Code) -> usize {
    match code.severity() {
        _ if code == Code::Crlf => 1,
        Severity::Warning => 20,
        Severity::Error => 100,
    }
}

impl Problems {
    pub(crate) fn push(&mut self, problem: Problem) {
        let count = self.counts.entry(problem.code).or_default();
        *count += 1;
        if *count <= cap(problem.code) {
            self.kept.push(problem);
        }
    }

    /// Makes the message only if it will be shown.
    pub(crate) fn push_lazily(&mut self, offset: usize, code: Code, say: impl FnOnce() -> String) {
        let detail = (self.count(code) < cap(code)).then(say);
        self.push(Problem { detail, ..Problem::new(offset, code) });
    }

    /// To the first problem of such a code.
    pub(super) fn attach(&mut self, is_meant: impl Fn(Code) -> bool, rows: UnkeyedRows) {
        if let Some(first) = self.kept.iter_mut().find(|problem| is_meant(problem.code)) {
            first.unkeyed = Some(rows);
        }
    }

    pub(crate) fn retain(&mut self, is_kept: impl Fn(Code) -> bool) {
        self.kept.retain(|problem| is_kept(problem.code));
        self.counts.retain(|&code, _| is_kept(code));
    }

    pub(crate) fn append(&mut self, later: Self) {
        let omitted: Vec<_> = later.omitted().collect();
        self.extend(later.kept);
        for (code, count) in omitted {
            *self.counts.entry(code).or_default() += count;
        }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Problem> {
        self.kept.iter()
    }

    pub(crate) fn errors(&self) -> impl Iterator<Item = &Problem> {
        self.iter().filter(|problem| problem.code.severity() == Severity::Error)
    }

    /// The errors that make a line unreadable.
    pub(crate) fn fatal(&self) -> impl Iterator<Item = &Problem> {
        self.errors().filter(|problem| !problem.code.is_tolerated())
    }

    pub(crate) fn find(&self, code: Code) -> Option<&Problem> {
        self.iter().find(|problem| problem.code == code)
    }

    pub(crate) fn count(&self, code: Code) -> usize {
        self.counts.get(&code).copied().unwrap_or(0)
    }

    pub(crate) fn omitted(&self) -> impl Iterator<Item = (Code, usize)> {
        let beyond_cap = |(&code, &count): (&Code, &usize)| (code, count.saturating_sub(cap(code)));
        self.counts.iter().map(beyond_cap).filter(|&(_, omitted)| omitted > 0)
    }
}

impl Extend<Problem> for Problems {
    fn extend<I: IntoIterator<Item = Problem>>(&mut self, problems: I) {
        problems.into_iter().for_each(|problem| self.push(problem));
    }
}

impl FromIterator<Problem> for Problems {
    fn from_iter<I: IntoIterator<Item = Problem>>(found: I) -> Self {
        let mut problems = Self::default();
        problems.extend(found);
        problems
    }
}
