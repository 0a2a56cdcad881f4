//! Judging files. [`check`] turns a log's problems and its [`Schema`] into [`Finding`]s, a
//! [`Report`] renders them, and [`repair`] mends what has only one reading.

mod finding;
mod repair;
mod report;
mod schema;
mod split_values;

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
