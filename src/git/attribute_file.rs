//! Attribute files as text: their lines as people wrote them, and edits that keep the rest.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use gix::glob::wildmatch;
use gix::glob::wildmatch::Mode;

use super::slashed;
use crate::json::printable;
use crate::table::{Durability, replace_file};

#[derive(Debug, Clone, Copy)]
pub(crate) struct AttributeLine<'a> {
    pub(crate) text: &'a str,
    /// As written, with any quotes.
    pub(crate) pattern: &'a str,
}

impl<'a> AttributeLine<'a> {
    /// `None` for a comment or a blank line.
    pub(crate) fn parse(line: &'a str) -> Option<Self> {
        let text = line.trim_start_matches('\u{feff}').trim();
        let mut is_escaped = false;
        let closes_quote = |character| {
            let closes = !is_escaped && character == '"';
            is_escaped = !is_escaped && character == '\\';
            closes
        };
        let end = match text.strip_prefix('"') {
            Some(quoted) => quoted.find(closes_quote).map(|quote| quote + 2),
            None => text.find([' ', '\t']),
        };
        (!text.is_empty() && !text.starts_with('#'))
            .then(|| Self { text, pattern: &text[..end.unwrap_or(text.len())] })
    }

    pub(crate) fn tokens(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.text[self.pattern.len()..].split_ascii_whitespace()
    }

    pub(crate) fn value(&self, name: &str) -> Option<&'a str> {
        self.tokens().filter_map(|token| token.strip_prefix(name)?.strip_prefix('=')).last()
    }

    /// The attribute that a token sets, unsets or gives a value.
    pub(crate) fn name_in(token: &str) -> &str {
        let token = token.strip_prefix(['-', '!']).unwrap_or(token);
        token.split('=').next().unwrap_or(token)
    }
}

pub(crate) struct AttributeFile {
    pub(crate) path: PathBuf,
    /// Each with its ending, if it has one.
    pub(crate) lines: Vec<String>,
}

impl AttributeFile {
    pub(crate) fn open(path: PathBuf) -> Result<Self> {
        let shown = printable(path.as_os_str().as_encoded_bytes());
        // A clone could point the link at any of the user's files.
        if path.ends_with(".gitattributes") && path.is_symlink() {
            bail!(
                "{shown} is a symbolic link, which git does not follow\n  help: replace it with a file"
            );
        }
        let text = match fs::read_to_string(&path) {
            Err(error) if error.kind() == ErrorKind::NotFound => String::new(),
            read => read.with_context(|| format!("cannot read {shown}"))?,
        };
        Ok(Self { path, lines: text.split_inclusive('\n').map(String::from).collect() })
    }

    /// With each line's index.
    pub(crate) fn rules(&self) -> impl Iterator<Item = (usize, AttributeLine<'_>)> {
        self.lines
            .iter()
            .enumerate()
            .filter_map(|(index, line)| Some((index, AttributeLine::parse(line)?)))
    }

    pub(crate) fn insert(&mut self, index: usize, line: &str) {
        if let Some(before) =
            self.lines[..index].last_mut().filter(|before| !before.ends_with('\n'))
        {
            before.push('\n');
        }
        self.lines.insert(index, format!("{line}\n"));
    }

    pub(crate) fn save(&self) -> Result<()> {
        let write = || {
            self.path.parent().map_or(Ok(()), fs::create_dir_all)?;
            // A replacement would get past a read-only mode.
            fs::File::options().append(true).create(true).open(&self.path)?;
            replace_file(&self.path, Durability::Cached, |out| {
                out.write_all(self.lines.concat().as_bytes())
            })
        };
        write().with_context(|| format!("cannot write {}", self.path.display()))
    }
}

/// A pattern as one token of a line.
pub(crate) fn quote_pattern(pattern: &str) -> String {
    if !pattern.starts_with(['"', '#'])
        && !pattern.contains(|character: char| character == ' ' || character.is_control())
    {
        return pattern.to_owned();
    }
    let escape = |character: char| match character {
        '"' | '\\' => format!("\\{character}"),
        _ if character.is_control() => {
            character.to_string().bytes().map(|byte| format!("\\{byte:03o}")).collect()
        }
        _ => character.to_string(),
    };
    format!("\"{}\"", pattern.chars().map(escape).collect::<String>())
}

/// The pattern that matches this one path, in the top-level file.
pub(crate) fn path_pattern(path: &Path) -> String {
    quote_pattern(&format!("/{}", escape_glob(&slashed(path))))
}

pub(crate) fn escape_glob(text: &str) -> String {
    let escape =
        |character| "*?[\\".contains(character).then_some('\\').into_iter().chain([character]);
    text.chars().flat_map(escape).collect()
}

/// A file that the pattern would match, to ask what attributes the next one will get.
pub(crate) fn example_of(folder: &Path, pattern: &str) -> PathBuf {
    folder.join(pattern.trim_start_matches('/').replace('*', "x"))
}

/// Whether a pattern matches a path below its file, here or where letter case makes no difference.
pub(crate) fn may_match(pattern: &str, path: &str) -> bool {
    let (pattern, text) = match pattern.contains('/') {
        true => (pattern.trim_start_matches('/'), path),
        false => (pattern, path.rsplit('/').next().unwrap_or(path)),
    };
    wildmatch(pattern.into(), text.into(), Mode::NO_MATCH_SLASH_LITERAL | Mode::IGNORE_CASE)
}
