//! Reading and validating an archive.

use foldhash::HashSet;

use super::MAX_DOCUMENT_DEPTH;
use super::event::{Delta, Event, Timestamp};
use crate::error::{Code, Result};
use crate::json::{Decimal, Json, Path, Scanner, Text, quoted, span_at};
use crate::log::{BOM, Line, Problem, Problems, encoding_problem, lines, scan_line};

#[derive(Debug, Clone, Copy)]
enum Body {
    Snapshot,
    Deltas { declared: usize, found: usize },
}

/// An `observe` event with its deltas, or a `snapshot`: the two are interchangeable.
#[derive(Debug)]
pub(crate) struct Observation<'a> {
    pub(crate) id: Text<'a>,
    pub(crate) timestamp: Timestamp<'a>,
    body: Body,
    start: usize,
    /// Its events as written, with the comments above and among them. They are parsed again for
    /// each replay, since trees of all snapshots would take many times the file's size.
    pub(super) lines: Vec<Line<'a>>,
}

impl<'a> Observation<'a> {
    /// `None` for a snapshot.
    pub(crate) fn change_count(&self) -> Option<usize> {
        if let Body::Deltas { found, .. } = self.body { Some(found) } else { None }
    }

    pub(super) fn comments(&self) -> impl Iterator<Item = &'a [u8]> {
        self.lines.iter().map(|line| line.text).filter(|line| is_comment(line))
    }

    pub(super) fn events(&self) -> impl Iterator<Item = &'a [u8]> {
        self.lines.iter().map(|line| line.text).filter(|line| !is_comment(line))
    }
}

#[derive(Debug)]
pub(crate) struct Archive<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) header_line: &'a [u8],
    /// Without `initial`.
    pub(crate) header: Json<'a>,
    initial: &'a [u8],
    pub(crate) created: Timestamp<'a>,
    /// In file order, which need not be the order of time.
    pub(crate) observations: Vec<Observation<'a>>,
    /// The comments after the last event.
    pub(super) last_comments: Vec<Line<'a>>,
}

impl<'a> Archive<'a> {
    pub(crate) fn read(bytes: &'a [u8]) -> Result<Self> {
        Self::read_from(bytes, 0)
    }

    pub(super) fn initial(&self) -> Json<'a> {
        Json::from_scanned(self.initial)
    }

    pub(super) fn has_origin_of(&self, other: &Self) -> bool {
        self.initial == other.initial || self.initial() == other.initial()
    }

    /// Where the last snapshot's line starts, or 0. The last state needs nothing before it.
    #[cfg(feature = "cli")]
    pub(crate) fn last_snapshot(bytes: &[u8]) -> usize {
        let starts_snapshot = |&start: &usize| {
            let event = bytes[start..].trim_ascii_start().strip_prefix(b"[");
            event.is_some_and(|event| event.trim_ascii_start().starts_with(b"\"snapshot\""))
        };
        memchr::memrchr_iter(b'\n', bytes)
            .map(|newline| newline + 1)
            .find(starts_snapshot)
            .unwrap_or(0)
    }

    /// Everything that is wrong with an archive.
    pub(crate) fn check(bytes: &[u8]) -> Problems {
        let mut problems = Problems::default();
        if let Err(problem) = Archive::read_leniently(bytes, 0, &mut problems) {
            problems.push(problem);
        }
        problems
    }

    /// Reads the header, and the events from this offset on.
    pub(crate) fn read_from(bytes: &'a [u8], first_event: usize) -> Result<Self> {
        let mut problems = Problems::default();
        let archive = Self::read_leniently(bytes, first_event, &mut problems)
            .map_err(|problem| problem.to_error(bytes))?;
        problems.errors().next().map_or(Ok(archive), |problem| Err(problem.to_error(bytes)))
    }

    /// Fails only if the header is unusable.
    fn read_leniently(
        bytes: &'a [u8],
        first_event: usize,
        problems: &mut Problems,
    ) -> Result<Self, Problem> {
        encoding_problem(bytes).map_or(Ok(()), Err)?;
        problems.extend(bytes.starts_with(BOM).then(|| Problem::new(0, Code::Bom)));
        let mut scanner = Scanner::new(MAX_DOCUMENT_DEPTH + 1);
        let header = lines(bytes)
            .next()
            .filter(|line| !line.is_blank())
            .ok_or_else(|| invalid_header("is missing"))?;
        scan_line(&mut scanner, header)?;
        let mut archive = Self::from_header(bytes, header.text)?;
        let mut replay = Replay { state: archive.initial(), problems: Vec::new() };

        for line in
            lines(bytes).filter(|line| line.start == header.start || line.start >= first_event)
        {
            let end = line.start + line.text.len();
            problems.extend(line.ending.starts_with(b"\r").then(|| Problem::new(end, Code::Crlf)));
            let outcome = match line.text {
                _ if line.start == header.start => Ok(()),
                _ if line.is_blank() => Err(Problem::new(line.start, Code::BlankLine)),
                comment if is_comment(comment) => {
                    archive.last_comments.push(line);
                    Ok(())
                }
                _ => scan_line(&mut scanner, line)
                    .and_then(|_| archive.add_event(line, &mut replay, problems)),
            };
            problems.extend(outcome.err());
            problems
                .extend((!line.is_terminated()).then(|| Problem::new(end, Code::NoFinalNewline)));
        }
        replay.problems.extend(archive.miscounts_and_repeats());
        replay.problems.sort_by_key(|problem| problem.offset);
        problems.extend(replay.problems);
        Ok(archive)
    }

    fn from_header(bytes: &'a [u8], line: &'a [u8]) -> Result<Self, Problem> {
        let Json::Object(mut members) = Json::from_scanned(line) else {
            return Err(invalid_header("is not an object"));
        };
        match members.get(&b"version"[..]) {
            Some(Json::Number(version)) if Decimal::new(version) == Decimal::new(b"1") => {}
            Some(_) => return Err(Problem::new(0, Code::UnsupportedVersion)),
            None => return Err(invalid_header("has no version")),
        }
        let created = members
            .get(&b"created"[..])
            .cloned()
            .ok_or_else(|| invalid_header("has no created time"))?;
        members.remove(&b"initial"[..]);
        let initial = span_at(line, &Path::default().field(b"initial"));
        Ok(Self {
            bytes,
            header_line: line,
            created: Timestamp::parse(created).map_err(|code| Problem::new(0, code))?,
            initial: &line[initial.ok_or_else(|| invalid_header("has no initial state"))?],
            header: Json::Object(members),
            observations: Vec::new(),
            last_comments: Vec::new(),
        })
    }

    fn add_event(
        &mut self,
        line: Line<'a>,
        replay: &mut Replay<'a>,
        problems: &mut Problems,
    ) -> Result<(), Problem> {
        let event = Event::parse(Json::from_scanned(line.text))
            .ok_or(Problem::new(line.start, Code::InvalidEvent))?;
        let mut lines = std::mem::take(&mut self.last_comments);
        lines.push(line);
        let (id, timestamp, body) = match event {
            Event::Observe { id, timestamp, changes } => {
                (id, timestamp, Body::Deltas { declared: changes, found: 0 })
            }
            Event::Snapshot { id, timestamp, state } => {
                replay.state = state;
                (id, timestamp, Body::Snapshot)
            }
            Event::Delta { id, delta } => {
                let Some(Observation {
                    body: Body::Deltas { found, .. }, lines: own_lines, ..
                }) = self.observations.last_mut().filter(|last| last.id == id)
                else {
                    let message = format!(
                        "the change names {}, which is not the observation before it",
                        quoted(id)
                    );
                    return Err(Problem::saying(line.start, Code::UnknownId, message));
                };
                *found += 1;
                replay.apply(delta, line.start);
                own_lines.append(&mut lines);
                return Ok(());
            }
        };
        // The observation stands even so, or each of its deltas would be reported too.
        let timestamp = Timestamp::parse(timestamp).unwrap_or_else(|code| {
            problems.push(Problem::new(line.start, code));
            self.created.clone()
        });
        self.observations.push(Observation { id, timestamp, body, start: line.start, lines });
        Ok(())
    }

    fn miscounts_and_repeats(&self) -> Vec<Problem> {
        let (mut ids, mut problems) = (HashSet::default(), Vec::new());
        for observation in &self.observations {
            let mut report = |code, what: &str| {
                problems.push(Problem::saying(
                    observation.start,
                    code,
                    format!("observation {} {what}", quoted(&observation.id)),
                ));
            };
            if !ids.insert(&observation.id) {
                report(Code::RepeatedId, "repeats an earlier id");
            }
            if let Body::Deltas { declared, found } = observation.body
                && declared != found
            {
                report(Code::ChangeCount, &format!("declares {declared} changes, but has {found}"));
            }
        }
        problems
    }
}

/// The state so far, and the deltas that did not apply to it.
struct Replay<'a> {
    state: Json<'a>,
    problems: Vec<Problem>,
}

impl<'a> Replay<'a> {
    fn apply(&mut self, delta: Result<Delta<'a>, Code>, start: usize) {
        self.problems.extend(match delta {
            Ok(delta) => delta.apply(&mut self.state).err().map(|code| {
                let message = format!("{}: {}", code.summary(), quoted(delta.path.pointer()));
                Problem::saying(start, code, message)
            }),
            Err(code) => Some(Problem::new(start, code)),
        });
    }
}

pub(super) fn is_comment(line: &[u8]) -> bool {
    line.starts_with(b"#")
}

fn invalid_header(why: &str) -> Problem {
    Problem::saying(0, Code::InvalidHeader, format!("the archive's header {why}"))
}
