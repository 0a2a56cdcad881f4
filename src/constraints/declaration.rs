//! What `jsonlt-table`, `jsonlt-unique` and `jsonlt-refs` say.

use std::fmt;
use std::str::FromStr;

use crate::error::InvalidSetting;
use crate::json::{Path, printable};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Constraints {
    /// Files of one name are one table. A file without one is a table of its own.
    pub(crate) table: Option<String>,
    pub(crate) unique: Vec<Unique>,
    pub(crate) references: Vec<Reference>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Unique {
    /// These values together.
    Fields(Vec<Path>),
    WholeRow,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Reference {
    pub(crate) path: Path,
    /// `None` is the file's own table.
    pub(crate) table: Option<String>,
}

impl Constraints {
    pub(crate) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// The names of its own table and of those that it refers to.
    #[cfg(feature = "cli")]
    pub(crate) fn tables(&self) -> impl Iterator<Item = &String> {
        self.table.iter().chain(self.references.iter().filter_map(|it| it.table.as_ref()))
    }

    pub(crate) fn is_to_own_table(&self, reference: &Reference) -> bool {
        reference.table.is_none() || reference.table == self.table
    }

    /// The rules that this file alone can be seen to break. A reference needs all of its table.
    pub(crate) fn within_file(&self, is_whole_table: bool) -> Self {
        let own = self.references.iter().filter(|it| is_whole_table && self.is_to_own_table(it));
        let references = own.map(|it| Reference { table: None, ..it.clone() }).collect();
        Self { table: None, unique: self.unique.clone(), references }
    }

    pub(crate) fn parse_name(text: &str) -> Result<String, InvalidSetting> {
        let is_allowed = |it: char| it.is_alphanumeric() || "_-.".contains(it);
        if text.starts_with(|it: char| it.is_alphanumeric() || it == '_')
            && text.chars().all(is_allowed)
        {
            return Ok(text.into());
        }
        Err(InvalidSetting(format!(
            "`{}` is not a table's name: use letters, digits, `_`, `-` and `.`",
            printable(text)
        )))
    }
}

impl FromStr for Unique {
    type Err = InvalidSetting;

    fn from_str(text: &str) -> Result<Self, InvalidSetting> {
        if text == "*" {
            return Ok(Self::WholeRow);
        }
        let paths = text.split('+').map(str::parse).collect::<Result<Vec<Path>, _>>()?;
        if paths.iter().flat_map(Path::wildcards).any(|is_any| is_any) {
            return Err(InvalidSetting(format!(
                "in `{}`: `*` stands for the whole row, and only by itself",
                printable(text)
            )));
        }
        Ok(Self::Fields(paths))
    }
}

impl FromStr for Reference {
    type Err = InvalidSetting;

    fn from_str(text: &str) -> Result<Self, InvalidSetting> {
        let Some((path, table)) = text.rsplit_once(':') else {
            let text = printable(text);
            return Err(InvalidSetting(format!(
                "`{text}` names no table: write `{text}:TABLE`, or `{text}:.` for the file's own"
            )));
        };
        Ok(Self {
            path: path.parse()?,
            table: (table != ".").then(|| Constraints::parse_name(table)).transpose()?,
        })
    }
}

impl fmt::Display for Unique {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fields(paths) => {
                f.write_str(&Vec::from_iter(paths.iter().map(Path::to_string)).join("+"))
            }
            Self::WholeRow => f.write_str("*"),
        }
    }
}

impl fmt::Display for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.path, self.table.as_deref().unwrap_or("."))
    }
}
