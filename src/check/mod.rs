//! Judging files. [`check`] turns a log's problems and its [`Schema`] into [`Finding`]s, a
//! [`Report`] renders them, and [`repair`] mends what has only one reading.

mod finding;
mod relines;
mod repair;
mod report;
mod schema;

pub(crate) use finding::Finding;
pub(crate) use repair::{Repairs, TruncatedLine, repair, repair_line_endings};
pub(crate) use report::{Report, ReportFormat};
pub(crate) use schema::Schema;

use crate::log::{Log, Problem, Problems};

/// Everything that is wrong with a log's content.
pub(crate) fn check(log: &Log<'_>, schema: Result<Schema, Problem>) -> Problems {
    let mut problems = log.problems().clone();
    problems.append(log.repeated_keys());
    match schema {
        Ok(schema) => problems.append(schema.violations(log)),
        Err(problem) => problems.push(problem),
    }
    problems
}

/// Whether a commit from `old` to `new` only appended, or rewrote without changing the state.
pub(crate) fn is_append_only(old: &Log<'_>, new: &Log<'_>) -> bool {
    let has_same_state = || {
        let (old, new) = (old.records(), new.records());
        old.iter().map(|line| line.record()).eq(new.iter().map(|line| line.record()))
    };
    new.extends(old) || has_same_state()
}
