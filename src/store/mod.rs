//! One file in one place: its settings, its stored form, and reading and writing it.

mod attributes_from;
mod compression;
mod data_file;
mod disk_file;
mod editing;
mod error;
mod input;
mod linked_diffs;
mod ruled_files;
mod saving;
mod schemas;
mod settings;
mod shed;
mod stored_form;
mod tables;
mod versions;
mod warning;
mod writers;

pub(crate) use attributes_from::AttributesFrom;
pub(crate) use compression::Compression;
pub(crate) use data_file::{Content, DataFile};
pub(crate) use disk_file::{DiskFile, Lookup, read_by_key, read_settled, require_own_key};
pub(crate) use editing::Editing;
pub(crate) use error::{FileError, InFile, file_error, shown};
pub(crate) use input::Input;
pub(crate) use linked_diffs::{LinkedDiff, linked_diffs};
pub(crate) use ruled_files::{Open, RuledFiles};
pub(crate) use saving::{Rewrite, save_together};
pub(crate) use schemas::Location;
pub(crate) use settings::{Flags, dialect_by_name, has_constraints, is_data_file, is_opted_out};
pub(crate) use shed::shed_settings;
pub(crate) use stored_form::{Form, is_data};
pub(crate) use tables::{Parsed, Tables};
pub(crate) use versions::{Blob, VersionReader};
pub(crate) use warning::{Warning, Warnings};
pub(crate) use writers::lasting_writer;
