//! A sample of rows, as one column for each field that could be part of a key.

use foldhash::{HashMap, HashSet};

use super::role::Role;
use crate::align::{Resemblance, look_alikes};
use crate::json::{Json, Path, Time};
use crate::log::{Dialect, Key, lines};

/// From each end of the file, so that rows which stand together are seen together.
const ROWS_PER_END: usize = 2_000;
const SAMPLED_BYTES_PER_END: usize = 4 << 20;
/// A file whose field names are data has no end of them.
const MOST_COLUMNS: usize = 256;
const DEEPEST: usize = 3;

pub(super) struct Column {
    pub(super) path: Path,
    pub(super) role: Role,
    /// For each row, equal numbers for equal values. 0 is an absent one.
    pub(super) values: Vec<usize>,
    numbers: HashMap<Key, usize>,
    /// Some row has a value here that no key can hold.
    pub(super) is_unfit: bool,
    /// UUIDs and ULIDs.
    minted: usize,
    /// Integers that are one more than the last.
    steps: usize,
    last_number: Option<i64>,
    strings: usize,
    times: usize,
    hashes: usize,
    bytes: usize,
    words: usize,
}

impl Column {
    fn new(path: Path) -> Self {
        let name = String::from_utf8_lossy(path.steps().last().map_or(&[], Vec::as_slice));
        let (role, values, numbers) = (Role::of(&name), Vec::new(), HashMap::default());
        Self {
            path,
            role,
            values,
            numbers,
            is_unfit: false,
            minted: 0,
            steps: 0,
            last_number: None,
            strings: 0,
            times: 0,
            hashes: 0,
            bytes: 0,
            words: 0,
        }
    }

    fn add(&mut self, row: usize, value: &Json<'_>) {
        self.values.resize(row, 0);
        let key = Key::from_element(value).ok().filter(|key| key.validate(1).is_ok());
        self.is_unfit |= key.is_none();
        let number = key.as_ref().and_then(|key| key.to_value().as_i64());
        self.steps += usize::from(
            number
                .zip(self.last_number)
                .is_some_and(|(own, last)| own.checked_sub(last) == Some(1)),
        );
        self.last_number = number;
        let next = self.numbers.len() + 1;
        self.values.push(key.map_or(0, |key| *self.numbers.entry(key).or_insert(next)));
        if let Some(text) = value.as_text().filter(|_| !self.is_unfit) {
            self.strings += 1;
            self.times +=
                usize::from(text.len() < 40 && text.contains(&b':') && Time::parse(text).is_some());
            self.minted += usize::from(is_uuid(text) || is_ulid(text));
            self.hashes += usize::from(text.len() >= 32 && text.iter().all(u8::is_ascii_hexdigit));
            self.bytes += text.len();
            self.words += text.split(|&byte| byte == b' ').count();
        }
    }

    pub(super) fn has_minted_ids(&self) -> bool {
        self.minted > 0 && self.minted * 10 >= self.values.len() * 9
    }

    /// It may have a few gaps.
    pub(super) fn is_counter(&self) -> bool {
        self.strings == 0 && self.steps * 10 >= self.values.len() * 8
    }

    pub(super) fn is_text(&self) -> bool {
        self.strings > 0
    }

    pub(super) fn is_time(&self) -> bool {
        let name = self.path.steps().last().map_or(&[][..], Vec::as_slice);
        self.times * 2 > self.strings || [&b"ts"[..], b"time", b"timestamp"].contains(&name)
    }

    pub(super) fn is_hash(&self) -> bool {
        self.hashes * 2 > self.strings
    }

    /// Sentences, and not names.
    pub(super) fn is_prose(&self) -> bool {
        self.words > 4 * self.strings || self.bytes > 200 * self.strings
    }

    pub(super) fn distinct(&self) -> usize {
        self.numbers.len()
    }
}

fn is_uuid(text: &[u8]) -> bool {
    let groups = text.split(|&byte| byte == b'-');
    groups
        .map(|group| group.iter().take_while(|byte| byte.is_ascii_hexdigit()).count())
        .eq([8, 4, 4, 4, 12])
}

fn is_ulid(text: &[u8]) -> bool {
    let is_digit =
        |byte: &u8| byte.is_ascii_alphanumeric() && !b"ILOU".contains(&byte.to_ascii_uppercase());
    matches!(text, [b'0'..=b'7', ..]) && text.len() == 26 && text.iter().all(is_digit)
}

pub(super) struct Sample {
    /// Rows that repeat another exactly are left out: no key could tell them apart.
    pub(super) rows: usize,
    /// For each row, the index of its file. A key need only be unique within one.
    pub(super) files: Vec<usize>,
    pub(super) columns: Vec<Column>,
    /// Those with a value that no key can hold, and those that change with their record.
    pub(super) dropped: Vec<Column>,
    /// The fields of a tombstone, which are the key.
    pub(super) tombstone: Option<Vec<Path>>,
}

impl Sample {
    pub(super) fn of(files: &[&[u8]], dialect: Dialect) -> Self {
        let mut sample = Self {
            rows: 0,
            files: Vec::new(),
            columns: Vec::new(),
            dropped: Vec::new(),
            tombstone: None,
        };
        let mut indices: HashMap<Path, usize> = HashMap::default();
        let rows = files
            .iter()
            .enumerate()
            .flat_map(|(file, bytes)| sampled_rows(bytes).into_iter().map(move |row| (file, row)));
        for (file, text) in rows {
            let row = Json::from_scanned(text);
            let Some(members) = row.as_object().filter(|_| row.get("$jsonlt").is_none()) else {
                continue;
            };
            if dialect == Dialect::Jsonlt && row.get("$deleted").is_some() {
                let names = members.keys().filter(|name| !name.starts_with(b"$"));
                sample
                    .tombstone
                    .get_or_insert_with(|| names.map(|name| Path::default().field(name)).collect());
                continue;
            }
            let depth = if dialect == Dialect::Jsonl { DEEPEST } else { 1 };
            for_each_field(&row, &Path::default(), depth, &mut |path, value| {
                if !indices.contains_key(&path) && indices.len() < MOST_COLUMNS {
                    indices.insert(path.clone(), sample.columns.len());
                    sample.columns.push(Column::new(path.clone()));
                }
                indices
                    .get(&path)
                    .into_iter()
                    .for_each(|&index| sample.columns[index].add(sample.rows, value));
            });
            sample.rows += 1;
            sample.files.push(file);
        }
        sample.dropped.extend(sample.columns.extract_if(.., |column| column.is_unfit));
        sample.columns.iter_mut().for_each(|column| column.values.resize(sample.rows, 0));
        sample
    }

    /// Drops the columns that changed when rows were edited, in these pairs of old and new versions.
    pub(super) fn keep_stable(&mut self, history: &[[&[u8]; 2]]) {
        let steps: Vec<_> = history.iter().map(|&versions| edited_rows(versions)).collect();
        let is_stable = |column: &Column| {
            let count = |edits: &Vec<[Json<'_>; 2]>| {
                let values = edits
                    .iter()
                    .filter_map(|[old, new]| old.at(&column.path).zip(new.at(&column.path)));
                values.fold((0, 0), |(seen, changed), (old, new)| {
                    (seen + 1, changed + usize::from(old != new))
                })
            };
            let counts: Vec<(usize, usize)> =
                steps.iter().map(count).filter(|&(seen, _)| seen > 0).collect();
            let shakes = |&&(seen, changed): &&(usize, usize)| {
                let least = if column.role == Role::Id { self.rows.min(100) / 2 } else { 0 };
                changed >= least.max(3) && changed * 2 > seen
            };
            match column.role {
                // Ids get renamed now and then, and a row that went and a like one that came can pass for
                // an edit. Only ids that are dealt anew time after time are no key.
                Role::Id | Role::NamedId => {
                    counts.iter().filter(shakes).count() * 2 <= counts.len().max(2)
                }
                _ => {
                    counts.iter().map(|(_, changed)| changed * 4).sum::<usize>()
                        <= counts.iter().map(|(seen, _)| seen).sum()
                }
            }
        };
        self.dropped.extend(self.columns.extract_if(.., |column| !is_stable(column)));
    }

    /// Distinct keys, as a share of these rows.
    pub(super) fn uniqueness(&self, columns: &[&Column], rows: &[usize]) -> f64 {
        let key = |&row: &usize| {
            (
                self.files[row],
                std::array::from_fn::<_, 3, _>(|i| {
                    columns.get(i).map_or(0, |column| column.values[row])
                }),
            )
        };
        rows.iter().map(key).collect::<HashSet<_>>().len() as f64 / rows.len().max(1) as f64
    }
}

fn for_each_field(
    row: &Json<'_>,
    path: &Path,
    depth: usize,
    visit: &mut impl FnMut(Path, &Json<'_>),
) {
    for (name, value) in row.as_object().into_iter().flatten() {
        let path = path.field(name);
        if depth > 1 {
            for_each_field(value, &path, depth - 1, visit);
        }
        if !matches!(value, Json::Null | Json::Number(b"NaN")) {
            visit(path, value);
        }
    }
}

fn sampled_rows(bytes: &[u8]) -> Vec<&[u8]> {
    let head: Vec<_> = lines(bytes)
        .take(ROWS_PER_END)
        .take_while(|line| line.start < SAMPLED_BYTES_PER_END)
        .collect();
    let rest = &bytes[head.last().map_or(bytes.len(), |line| line.end())..];
    let tail = memchr::memrchr_iter(b'\n', rest)
        .take(ROWS_PER_END)
        .take_while(|at| rest.len() - at < SAMPLED_BYTES_PER_END);
    let tail =
        lines(&rest[tail.last().filter(|_| rest.len() > bytes.len() / 2).map_or(0, |at| at + 1)..])
            .take(2 * ROWS_PER_END);
    let (mut scanner, mut seen) = (Dialect::Jsonl.scanner(), HashSet::default());
    let texts = head.into_iter().chain(tail).map(|line| line.text);
    texts.filter(|text| scanner.scan(text).is_ok() && seen.insert(*text)).collect()
}

fn edited_rows([old, new]: [&[u8]; 2]) -> Vec<[Json<'_>; 2]> {
    let [olds, news] = [old, new].map(|file| lines(file).map(|line| line.text).collect::<Vec<_>>());
    let [gone, come, kept] = [(&olds, &news, false), (&news, &olds, false), (&olds, &news, true)]
        .map(|(rows, others, is_shared)| first_rows(rows, others, is_shared));
    let pairs = look_alikes(&gone, &come, &kept, Resemblance::Slight).into_iter();
    pairs.map(|(old, new)| [gone[old], come[new]].map(Json::from_scanned)).collect()
}

/// Some of the rows that are also among `others`, or else some that are not.
fn first_rows<'a>(rows: &[&'a [u8]], others: &[&[u8]], is_shared: bool) -> Vec<&'a [u8]> {
    const MOST: usize = 100;
    let (others, mut scanner) =
        (HashSet::from_iter(others.iter().copied()), Dialect::Jsonl.scanner());
    let rows = rows.iter().copied().filter(|row| others.contains(row) == is_shared);
    rows.filter(|row| scanner.scan(row).is_ok()).take(MOST).collect()
}
