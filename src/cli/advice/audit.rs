//! The words for an audit's findings: where the lost thing is, and what to do about it.

use std::fmt;

use serde_json::{Value, json};

use crate::check::Finding;
use crate::cli::message::{count, note, some_of};
use crate::git::{short_id, slashed};
use crate::json::Path;
use crate::merge::MistakeKind;
use crate::ops::audit::{ACCEPTED_FILE, Added, AuditFinding, AuditedFile, Holder, Obstacle};
use crate::store::shown;

const MOST_FIELDS: usize = 8;
const ACCEPT: &str = "`jsonlt audit --accept REASON`";

/// Follows "since".
impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NewKey(key) => return write!(f, "it seems to have the key {key} now"),
            Self::MovedTo(path) => return write!(f, "it seems to be in {} now", shown(path)),
            Self::NoRightAnswer => "only a person can tell what is right",
            Self::ChangedSince => "a later commit has changed it",
            Self::EditedInMerge => "somebody edited it in the merge",
            Self::Replaced => "the merge has a new record that may stand for it",
            Self::LookAlike => "a row much like it is there",
            Self::OtherHalf => {
                "it is half of a move, a new key or an edit, and the other half is left"
            }
            Self::NotChosen => "--only leaves it out",
            Self::NotCheckedOut => "the merge or the file is not checked out",
            Self::ReadOtherwise => "the file has another key by now, or cannot be read",
            Self::EditedInWorkTree => "it has an uncommitted edit",
            Self::MendedInWorkTree => "it is mended in the work tree",
            Self::AppendOnly => "the file is append-only, and a row would have to go",
            Self::PartsPair => "the rows look like pairs, and jsonlt-pairs is not set",
            Self::BreaksRule => "that would break jsonlt-unique, jsonlt-refs or jsonlt-table",
            Self::Conflict => "it conflicts with later changes",
        })
    }
}

pub(in crate::cli) fn worded(file: &AuditedFile, found: &AuditFinding) -> Finding {
    let mut finding = found.finding.clone();
    let renamed = file.path_today().filter(|path| *path != file.path()).map(slashed);
    finding.details.extend(renamed.clone().map(|path| ("path_today", path.into())));
    finding.path_from_top = renamed;
    let Some(defect) = &found.defect else {
        let remedy = finding.code.remedy();
        finding.advice =
            (!remedy.contains("--accept")).then(|| format!("{remedy}; or run {ACCEPT}"));
        return finding;
    };
    let places = found.holders.iter().map(|holder| place(holder, defect.is_surplus()));
    finding.message = Vec::from_iter([finding.message].into_iter().chain(places)).join("; ");
    let fields = defect.fields().into_iter().map(|(path, _)| path.to_setting());
    finding.details.push(("fields", fields.collect()));
    finding.details.push(("sources", found.holders.iter().map(as_json).collect()));
    finding.details.push(("repairable", found.is_repairable().into()));

    let commands =
        found.holders.iter().filter_map(|it| Some(format!("`{}`", it.command.as_ref()?)));
    let commands = Vec::from_iter(commands).join(" and ");
    let is_whole = finding.key.is_some() && found.holders.iter().all(|it| it.fields.is_empty());
    let by_hand = match &found.obstacle {
        _ if commands.is_empty() => "mend it by hand".into(),
        Some(Obstacle::ChangedSince | Obstacle::EditedInWorkTree) if is_whole => {
            format!("mend it by hand, or run {commands}, which drops what the key has now")
        }
        _ => format!("run {commands}"),
    };
    finding.advice = Some(match &found.obstacle {
        None if commands.is_empty() => "run `jsonlt audit --repair`".into(),
        None => format!("run `jsonlt audit --repair`, or {commands}"),
        Some(Obstacle::NotChosen) => format!("{}; {by_hand}", Obstacle::NotChosen),
        Some(obstacle @ Obstacle::MendedInWorkTree) => format!("{obstacle}: commit that"),
        Some(_) if defect.kind() == MistakeKind::Hidden => {
            format!(
                "compare it in the merge's parents; to take the side that was passed over, {by_hand}"
            )
        }
        Some(obstacle) => {
            format!("not repairable, since {obstacle}; if the merge was wrong, {by_hand}")
        }
    });
    finding
}

fn place(holder: &Holder, is_deletion: bool) -> String {
    let commit = short_id(holder.commit);
    match (holder.line, &holder.fields[..]) {
        (Some(line), _) => format!("it is line {line} in {commit}"),
        (None, []) if is_deletion => format!("{commit} does not have it"),
        (None, []) => format!("{commit} has the record"),
        (None, [field]) => format!("{commit} has the field {field}"),
        (None, fields) => {
            format!("{commit} has the fields {}", some_of(fields.iter(), MOST_FIELDS, ", "))
        }
    }
}

fn as_json(holder: &Holder) -> Value {
    json!({
        "commit": holder.commit.to_string(),
        "fields": Vec::from_iter(holder.fields.iter().map(Path::to_setting)),
        "line": holder.line,
        "command": holder.command.as_ref().map(ToString::to_string),
    })
}

pub(in crate::cli) fn say_accepted(Added { findings, has_set_attributes }: &Added) {
    let accepted = format!("accepted {} in {ACCEPTED_FILE}", count(*findings, "finding"));
    match (findings, has_set_attributes) {
        (0, _) => note("there was no finding to accept, so nothing was written"),
        (_, true) => {
            note(format_args!("{accepted}: commit that file, and its line in .gitattributes"))
        }
        (_, false) => note(format_args!("{accepted}: commit that file")),
    }
}
