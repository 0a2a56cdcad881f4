//! What stands for a schema in a build without the feature `schemas`. It says that it did not look.

use super::{ReadFile, Unread};
use crate::error::Code;
use crate::log::{Header, Log, Problem, Problems};

pub(crate) struct Schema;

impl Schema {
    pub(crate) fn load(
        _table: &str,
        header: Option<&Header>,
        configured: Option<&str>,
        read: ReadFile<'_>,
    ) -> Result<Self, Problem> {
        if let Some(Err(Unread::Because(why))) = configured.map(read) {
            return Err(Problem::saying(
                0,
                Code::InvalidSchema,
                format!("cannot read the schema: {why}"),
            ));
        }
        let is_in_header = header
            .is_some_and(|header| header.member("schema").or(header.member("$schema")).is_some());
        if configured.is_some() || is_in_header {
            Err(Problem::new(0, Code::SchemaSkipped))
        } else {
            Ok(Self)
        }
    }

    pub(super) fn violations(&self, _: &Log<'_>) -> Problems {
        Problems::default()
    }
}
