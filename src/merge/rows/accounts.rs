//! The last line of defence: whatever decided a clean merge, its rows must add up.
//!
//! This shares no logic with the merge. It counts the copies of each value that ours, theirs and the
//! result have gained or lost against the base, and reads only the lines that differ.

use foldhash::{HashMap, HashSet};

use crate::error::{Code, Error, Position};
use crate::json::Json;
use crate::log::{BOM, KeyRef, Log, Operation, Piece, Rope, is_unterminated, unshared};
use crate::merge::{MergeError, Side, Strategy, Version, Versions};

/// Copies gained since the base. A loss is negative.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
struct Gains {
    ours: isize,
    theirs: isize,
    result: isize,
}

impl Gains {
    const OURS: Self = Self { ours: 1, theirs: 0, result: 1 };
    const THEIRS: Self = Self { ours: 0, theirs: 1, result: 0 };
    const RESULT: Self = Self { ours: 0, theirs: 0, result: 1 };

    fn add(&mut self, other: Self, times: isize) {
        self.ours += other.ours * times;
        self.theirs += other.theirs * times;
        self.result += other.result * times;
    }

    /// The result has the sum of both sides' changes.
    fn is_plain(self) -> bool {
        self.result == self.ours + self.theirs
    }

    /// Both sides' changes are in the result, and like changes may be one and the same.
    fn add_up(self) -> bool {
        let Self { ours, theirs, result } = self;
        let apart = ours + theirs;
        let together = match (ours.signum(), theirs.signum()) {
            (1, 1) => ours.max(theirs),
            (-1, -1) => ours.min(theirs),
            _ => apart,
        };
        (apart.min(together)..=apart.max(together)).contains(&result)
    }
}

/// By key and text.
type Ledger<'l> = HashMap<(KeyRef<'l>, &'l [u8]), Gains>;

fn enter<'l>(
    ledger: &mut Ledger<'l>,
    rows: impl Iterator<Item = Operation<'l>>,
    gains: Gains,
    times: isize,
) {
    rows.for_each(|row| ledger.entry((row.key, row.text)).or_default().add(gains, times));
}

pub(super) fn verify(
    result: &Rope<'_>,
    logs: Versions<&Log<'_>>,
    strategy: &Strategy,
) -> Result<(), MergeError> {
    // A partner counts under the key of its row, which only whole files show.
    let (came, went) = match logs.ours.format().pairs.has_partners() {
        true => (result.to_vec(), logs.ours.bytes().to_vec()),
        false => difference(result, logs.ours.bytes()),
    };
    let read = |text| Log::read(text, logs.ours.format()).map_err(|_| failure(logs, None));
    let (came, went) = (read(&came)?, read(&went)?);

    let mut by_text = Ledger::default();
    for (side, gains) in [(logs.ours, Gains::OURS), (logs.theirs, Gains::THEIRS)] {
        enter(&mut by_text, unshared(side, logs.base), gains, 1);
        enter(&mut by_text, unshared(logs.base, side), gains, -1);
    }
    enter(&mut by_text, came.operations(), Gains::RESULT, 1);
    enter(&mut by_text, went.operations(), Gains::RESULT, -1);

    // Where each spelling is plain, its value is too. So few rows need to be parsed.
    let suspects: HashSet<_> =
        by_text.iter().filter(|(_, gains)| !gains.is_plain()).map(|((key, _), _)| *key).collect();
    let mut by_key: HashMap<KeyRef<'_>, HashMap<Json<'_>, Gains>> = HashMap::default();
    for ((key, text), gains) in by_text.into_iter().filter(|((key, _), _)| suspects.contains(key)) {
        by_key.entry(key).or_default().entry(Json::from_scanned(text)).or_default().add(gains, 1);
    }
    let rows_each = if logs.ours.format().pairs.has_partners() { 2 } else { 1 };
    let may_compose = matches!(strategy, Strategy::Fields(_));
    let unaccounted = by_key.into_iter().filter(|(key, values)| {
        !(values.values().all(|gains| gains.add_up())
            || may_compose && !key.is_absent() && is_merged_by_field(values, rows_each))
    });
    unaccounted.map(|(key, _)| key).min().map_or(Ok(()), |key| Err(failure(logs, Some(key))))
}

/// Both sides wrote the key's row, and the result has one in its place. Or one deleted it, and that
/// won over the other's edit, and took up to `rows_each` rows with it.
fn is_merged_by_field(values: &HashMap<Json<'_>, Gains>, rows_each: isize) -> bool {
    let mut rows = Gains::default();
    values.values().for_each(|&gains| rows.add(gains, 1));
    let wrote = |side: fn(&Gains) -> isize| values.values().any(|gains| side(gains) > 0);
    match (wrote(|gains| gains.ours), wrote(|gains| gains.theirs)) {
        (true, true) => rows.result == rows.ours && rows.result == rows.theirs,
        (ours, theirs) => {
            (ours || theirs)
                && (-rows_each..0).contains(&rows.result)
                && rows.ours + rows.theirs == rows.result
        }
    }
}

/// The lines of the result that are not ours, and the lines of ours that it lacks.
fn difference(result: &Rope<'_>, ours: &[u8]) -> (Vec<u8>, Vec<u8>) {
    let (mut came, mut went, mut carried) = (Vec::new(), Vec::new(), Vec::new());
    let add = |lines: &mut Vec<u8>, bytes: &[u8]| {
        lines.extend_from_slice(bytes.strip_prefix(BOM).unwrap_or(bytes));
        lines.extend(is_unterminated(lines).then_some(b'\n'));
    };
    for piece in result.pieces() {
        match piece {
            Piece::Span(source, span) if std::ptr::eq(*source, ours) => carried.push(span.clone()),
            _ => add(&mut came, piece.bytes()),
        }
    }
    carried.sort_unstable_by_key(|span| span.start);
    let mut covered = 0;
    for span in carried.into_iter().chain(std::iter::once(ours.len()..ours.len())) {
        add(&mut went, &ours[covered.min(span.start)..span.start]);
        add(&mut came, &ours[span.start..covered.clamp(span.start, span.end)]);
        covered = covered.max(span.end);
    }
    (came, went)
}

fn failure(logs: Versions<&Log<'_>>, key: Option<KeyRef<'_>>) -> MergeError {
    let what = match key {
        Some(key) if key.is_absent() => "the rows without a key".into(),
        Some(key) => format!("the rows of key {key}"),
        None => "every changed row".into(),
    };
    let message = format!("internal error: the merge does not account for {what}");
    let mut error = Error::new(Code::Unaccounted, message);
    if let Some(row) = logs.ours.operations().find(|row| Some(row.key) == key) {
        error = error.at(Position::of(logs.ours.bytes(), row.start));
    }
    MergeError { version: Version::Side(Side::Ours), error }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::log::{Dialect, Format};

    /// `a1` is a row with the key `a`, and `-1` one without a key. The result carries our lines
    /// wherever it has the same.
    fn accepts(strategy: &Strategy, files: [&str; 3], result: &str) -> bool {
        let row = |word: &str| match word.split_at(1) {
            ("-", value) => format!("{{\"v\":{value}}}\n"),
            (id, value) => format!("{{\"id\":\"{id}\",\"v\":{value}}}\n"),
        };
        let files = files.map(|words| words.split_whitespace().map(row).collect::<String>());
        let format = Format::new(Dialect::Jsonl, "id".parse().ok());
        let base = Log::read(files[0].as_bytes(), &format).unwrap();
        let [ours, theirs] =
            [1, 2].map(|i| base.read_revision(files[i].as_bytes(), &format).unwrap());
        let mut rope = Rope::default();
        for line in result.split_whitespace().map(row) {
            match files[1].find(&line) {
                Some(start) => rope.carry_span(ours.bytes(), start..start + line.len()),
                None => rope.push(line.as_bytes()),
            }
        }
        verify(&rope, Versions { base: &base, ours: &ours, theirs: &theirs }, strategy).is_ok()
    }

    #[test]
    fn any_row_too_many_or_too_few_is_found() {
        let files = ["a1 a2 b1 c1 -1", "a1 a2 b2 c1 d1 -1", "a1 a2 a3 b1.0 d1 -1 -2"];
        let right = ["a1", "a2", "a3", "b2", "d1", "-1", "-2"];
        assert!(accepts(&Strategy::Record, files, &right.join(" ")));
        for lost in right {
            let rest: Vec<_> = right.into_iter().filter(|&row| row != lost).collect();
            assert!(!accepts(&Strategy::Record, files, &rest.join(" ")), "without {lost}");
        }
        for extra in ["a1", "b1", "c1", "z1", "-1", "-2"] {
            let result = format!("{} {extra}", right.join(" "));
            assert!(!accepts(&Strategy::Record, files, &result), "with {extra}");
        }
    }

    #[test]
    fn only_a_merge_by_field_may_make_a_new_row() {
        let (fields, files) = (Strategy::Fields(Default::default()), ["a1 b1", "a2 b1", "a3 b2"]);
        assert!(accepts(&fields, files, "a4 b2"));
        assert!(!accepts(&Strategy::Record, files, "a4 b2"));
        assert!(["b2", "a4 a5 b2", "a4 b3"].iter().all(|wrong| !accepts(&fields, files, wrong)));
    }
}
