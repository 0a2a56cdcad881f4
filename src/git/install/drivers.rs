//! The commands that go into git's config. Each still leaves markers, or a raw diff, if our
//! programs go missing.

use std::path::Path;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::location::bypassing_launcher;
use super::programs::PROGRAMS_KEY;
use crate::document::DialectName;
use crate::git::AttributeLine;
use crate::log::{KeySpec, Pairs};

pub(crate) const MERGE_DRIVER_KEY: &str = "merge.jsonlt.driver";

/// An empty entry in PATH would mean the work tree, hence the default.
fn finding(program: &str, folder: Option<&Path>) -> String {
    let first = bypassing_launcher(folder);
    format!(
        "{first}command -v {program} >/dev/null || PATH=$PATH:$(git config --default=/dev/null --get {PROGRAMS_KEY});"
    )
}

/// Strings, other tokens, and single characters.
const JSON_TOKENS: &str = r#""([^"\\]|\\.)*"|[^][{}:,"[:space:]]+|[^[:space:]]"#;

/// In an order that never leaves a driver without its command, which git treats as fatal.
pub(super) fn merge_config(folder: Option<&Path>) -> [(&'static str, String); 4] {
    // A driver that gives up marks the file and exits with 2. Any other failure (not found, killed,
    // bad usage) would leave ours in place, unmarked.
    let find = finding("jsonlt-merge", folder).replace('%', "%%");
    let command = |options: &str| {
        format!(
            "{find} jsonlt-merge {options} --marker-size=%L --path=%P -- %O %A %B; s=$?; \
             [ $s -le 1 ] && exit $s; [ $s -eq 2 ] && grep -q '^<' %A && exit 2; \
             echo 'jsonlt-merge did not run, so the file was merged by line: review it' >&2; \
             git merge-file --marker-size=%L -L ours -L base -L theirs %A %O %B; exit 1"
        )
    };
    [
        ("merge.jsonlt-base.driver", command("--virtual-base")),
        (MERGE_DRIVER_KEY, command("--base-label=%S --ours-label=%X --theirs-label=%Y")),
        ("merge.jsonlt.name", "JSONLT merge by key".into()),
        ("merge.jsonlt.recursive", "jsonlt-base".into()),
    ]
}

/// False in a clone that wants no textconv.
pub(crate) const TEXTCONV_KEY: &str = "jsonlt.textconv";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct DiffMode {
    pub(crate) has_textconv: bool,
    /// An external diff, which `git diff` prefers.
    pub(crate) has_fields: bool,
}

/// textconv cannot look a blob's attributes up, so each way to read a file has a driver of its own,
/// named as in `jsonlt-org,id+jsonl` or `jsonlt-id+after`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct DiffDriver {
    pub(crate) name: String,
    pub(crate) key: Option<KeySpec>,
    pub(crate) pairs: Pairs,
    dialect: Option<DialectName>,
}

const NAME_PART: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'-').remove(b'.');

impl DiffDriver {
    pub(crate) fn new(key: Option<KeySpec>, pairs: Pairs, dialect: Option<DialectName>) -> Self {
        let fields = key
            .iter()
            .flat_map(KeySpec::fields)
            .map(|field| utf8_percent_encode(field, NAME_PART).to_string());
        let key_part = key
            .as_ref()
            .map(|_| format!("-{}", fields.collect::<Vec<_>>().join(",")))
            .unwrap_or_default();
        let dialect_part = dialect.map(|dialect| format!("+{dialect}")).unwrap_or_default();
        let pairs_part = if pairs.has_partners() { format!("+{pairs}") } else { String::new() };
        Self { name: format!("jsonlt{key_part}{dialect_part}{pairs_part}"), key, pairs, dialect }
    }

    /// The driver that a line of attributes names, if it is one of ours. The line's own key counts
    /// before the one in the name, so that the name is the user's to choose.
    pub(crate) fn declared_by(line: &AttributeLine<'_>) -> Option<Self> {
        let name = line.value("diff")?;
        let suffix = name.strip_prefix("jsonlt")?;
        // Only by the name, since files without pairs may share a driver that the line names.
        let with_pairs =
            suffix.rsplit_once('+').and_then(|(rest, pairs)| Some((rest, pairs.parse().ok()?)));
        let (suffix, pairs) = with_pairs.unwrap_or((suffix, Pairs::default()));
        let (key_part, dialect) =
            suffix.rsplit_once('+').map_or((suffix, None), |(key, dialect)| (key, Some(dialect)));
        if suffix.is_empty() {
            return Some(Self::new(None, Pairs::default(), None));
        }
        let named_key = match key_part.strip_prefix('-') {
            Some(fields) => KeySpec::new(
                fields.split(',').map(|field| percent_decode_str(field).decode_utf8_lossy()),
            )
            .ok(),
            None if key_part.is_empty() => None,
            None => return None,
        };
        let key = line.value("jsonlt-key").and_then(|key| key.parse().ok()).or(named_key);
        let dialect = line.value("jsonlt-dialect").or(dialect).and_then(DialectName::parse);
        (!name.contains(char::is_control)).then(|| Self { name: name.into(), key, pairs, dialect })
    }

    pub(crate) fn config_key(&self, variable: &str) -> String {
        format!("diff.{}.{variable}", self.name)
    }

    /// A key comes from a cloned file. Spelt with escapes, it has no character that a shell knows.
    pub(crate) fn key_option(key: &KeySpec) -> String {
        format!(" --key='{}'", key_token(key, "_-."))
    }

    pub(crate) fn pairs_option(pairs: Pairs) -> String {
        if pairs.has_partners() { format!(" --pairs={pairs}") } else { String::new() }
    }

    pub(super) fn config(&self, mode: DiffMode, folder: Option<&Path>) -> Vec<(String, String)> {
        let key = self
            .key
            .as_ref()
            .map(|key| Self::key_option(key) + &Self::pairs_option(self.pairs))
            .unwrap_or_default();
        let dialect =
            self.dialect.map(|dialect| format!(" --dialect={dialect}")).unwrap_or_default();
        let find = finding("jsonlt-diff", folder);
        let textconv =
            format!("f() {{ {find} jsonlt-diff{key}{dialect} -- \"$1\" || cat <\"$1\"; }}; f");
        let external = format!(
            "f() {{ {find} jsonlt-diff --git -- \"$@\" || [ $# -lt 7 ] || diff -u -- \"$2\" \"$5\" || true; }}; f"
        );
        let config = [
            mode.has_textconv.then_some(("textconv", textconv)),
            Some(("wordRegex", JSON_TOKENS.into())),
            mode.has_fields.then_some(("command", external)),
        ];
        config
            .into_iter()
            .flatten()
            .map(|(variable, value)| (self.config_key(variable), value))
            .collect()
    }
}

/// No shell reads an attribute, so a path such as `_id/$oid` can stand as it is.
pub(crate) fn key_attribute(key: &KeySpec) -> String {
    key_token(key, "_-./$@")
}

/// `org,id` for plain names, else a JSON array with all but the plain characters escaped.
fn key_token(key: &KeySpec, plain: &str) -> String {
    let is_plain = |character: char| character.is_ascii_alphanumeric() || plain.contains(character);
    if key.fields().iter().all(|field| !field.is_empty() && field.chars().all(is_plain)) {
        return key.fields().join(",");
    }
    let escape = |character: char| match character {
        _ if is_plain(character) => character.to_string(),
        _ => character
            .encode_utf16(&mut [0; 2])
            .iter()
            .map(|unit| format!("\\u{unit:04x}"))
            .collect(),
    };
    let names: Vec<_> = key
        .fields()
        .iter()
        .map(|field| format!("\"{}\"", field.chars().map(escape).collect::<String>()))
        .collect();
    format!("[{}]", names.join(","))
}
