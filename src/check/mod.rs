//! Judging files. [`check`] turns a log's problems and its [`Schema`] into [`Finding`]s, a
//! [`Report`] renders them, and [`repair`] mends what has only one reading.

mod decode;
mod finding;
mod references;
mod repair;
mod report;
mod sarif;
mod schema;
mod split_values;
mod truncation;

pub(crate) use finding::{Finding, FindingStatus};
pub(crate) use references::Unread;
pub(crate) use repair::{Repairs, repair, repair_line_endings};
pub(crate) use report::{Report, ReportFormat};
pub(crate) use schema::Schema;
pub(crate) use truncation::TruncatedLine;

use crate::error::Code;
use crate::log::{Log, Problem, Problems};

/// Everything that is wrong with a log's content.
pub(crate) fn check(log: &Log<'_>, schema: Result<Schema, Problem>) -> Problems {
    let mut problems = log.problems().clone();
    problems.append(log.repeated_keys());
    problems.extend(
        log.lacks_its_key().then(|| Problem::from_error(0, &log.error_about_key(Code::KeyUnused))),
    );
    match schema {
        Ok(schema) => problems.append(schema.violations(log)),
        Err(problem) => problems.push(problem),
    }
    problems
}
