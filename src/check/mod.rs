//! Judging files. [`check`] turns a log's problems and its [`Schema`] into [`Finding`]s, a
//! [`Report`] renders them, and [`repair`] mends what has only one reading.

#[cfg(feature = "cli")]
mod decode;
mod finding;
#[cfg(not(feature = "schemas"))]
mod no_schema;
#[cfg(feature = "schemas")]
mod references;
#[cfg(feature = "cli")]
mod repair;
#[cfg(feature = "cli")]
mod report;
#[cfg(feature = "cli")]
mod sarif;
#[cfg(feature = "schemas")]
mod schema;
#[cfg(feature = "cli")]
mod split_values;
#[cfg(feature = "cli")]
mod truncation;
mod violations;

pub use finding::Finding;
#[cfg(feature = "cli")]
pub(crate) use finding::FindingStatus;
#[cfg(not(feature = "schemas"))]
pub(crate) use no_schema::Schema;
#[cfg(feature = "cli")]
pub(crate) use repair::{Repairs, repair, repair_line_endings};
#[cfg(feature = "cli")]
pub(crate) use report::{Report, ReportFormat};
#[cfg(feature = "schemas")]
pub(crate) use schema::Schema;
#[cfg(feature = "cli")]
pub(crate) use truncation::TruncatedLine;
pub(crate) use violations::Judged;

use crate::error::Code;
use crate::log::{Log, Problem, Problems};

/// Reads a file of a schema by its path from the root of the tree.
type ReadFile<'r> = &'r dyn Fn(&str) -> Result<Vec<u8>, Unread>;

pub(crate) enum Unread {
    Because(String),
    /// It may well exist, but not here.
    #[cfg(feature = "cli")]
    OutOfReach,
}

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
