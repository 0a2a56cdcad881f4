//! Deciding each key that either side changed.

use std::collections::{BTreeMap, BTreeSet};

use super::Discards;
use super::fields::volatile_edits;
use super::new_keys::{NewKeys, Note};
use super::three_way::Decision;
use super::{
    Conflict, ConflictKind, Policy, Rules, Schemas, Side, Strategy, Subject, Versions,
    merge_records,
};
use crate::json::Json;
use crate::log::{
    Dialect, Header, KeyRef, Log, MAX_LINE_BYTES, Operation, Record, RowChange, changes,
};
use crate::parallel;

/// A key's last operation in each version. A side that left the key alone may have the base's
/// line in place of its own: the two are logically equal.
pub(super) struct Touched<'l> {
    pub(super) key: KeyRef<'l>,
    pub(super) operations: Versions<Option<Operation<'l>>>,
    /// False if the base has the key between conflict markers.
    pub(super) base_is_known: bool,
}

impl<'l> Touched<'l> {
    pub(super) fn records(&self) -> Versions<Option<Record<'l>>> {
        self.operations.map(|operation| operation?.record())
    }

    pub(super) fn texts(&self) -> Versions<Option<Vec<u8>>> {
        self.records().map(|record| Some(record?.text.to_vec()))
    }

    fn change_by(&self, side: Side) -> Option<RowChange<'l>> {
        let records = self.records();
        let [old, new] = [self.operations.base, *self.operations.side(side)]
            .map(|line| Vec::from_iter(line.filter(|line| line.record().is_some())));
        (records.base != *records.side(side)).then_some(RowChange { key: self.key, old, new })
    }
}

pub(super) fn new_keys<'l>(base: &Log<'_>, touched: &[Touched<'l>]) -> NewKeys<'l> {
    let is_changed_twice = |key: &Touched<'_>| {
        let Versions { base, ours, theirs } = key.records();
        base.is_some() && ours != base && theirs != base
    };
    if !touched.iter().any(is_changed_twice) {
        return NewKeys::default();
    }
    let known = || touched.iter().filter(|key| key.base_is_known);
    NewKeys::find(
        base,
        &Side::BOTH.map(|side| known().filter_map(|key| key.change_by(side)).collect()),
    )
}

pub(super) enum KeyRuling {
    Agreed,
    Take(Side),
    /// A record that neither side has.
    Composed(Vec<u8>),
    Conflict(Box<Conflict>),
    /// The block of another key's conflict has the record, if there is one.
    InOtherBlock,
}

pub(super) struct Outcome<'l> {
    pub(super) touched: Touched<'l>,
    pub(super) ruling: KeyRuling,
}

/// In key order.
pub(super) fn touched_keys<'l>(
    logs: Versions<&'l Log<'_>>,
    unknown: &BTreeSet<KeyRef<'l>>,
) -> Vec<Touched<'l>> {
    let size = logs.base.bytes().len();
    let (ours, theirs) =
        parallel::join(size, || changes(logs.base, logs.ours), || changes(logs.base, logs.theirs));
    let (mut ours, mut theirs) = (ours.into_iter().peekable(), theirs.into_iter().peekable());
    let mut touched = Vec::new();
    while let Some(key) =
        [ours.peek(), theirs.peek()].into_iter().flatten().map(|change| change.key).min()
    {
        let (our, their) =
            (ours.next_if(|change| change.key == key), theirs.next_if(|change| change.key == key));
        let base = our.or(their).and_then(|change| change.old);
        let [ours, theirs] = [our, their].map(|change| change.map_or(base, |change| change.new));
        // A key that neither side changed needs no look even if its base is unknown: they agree.
        touched.push(Touched {
            key,
            operations: Versions { base, ours, theirs },
            base_is_known: !unknown.contains(&key),
        });
    }
    touched
}

/// The header of the merged file, which may name a schema.
#[derive(Clone, Copy)]
pub(super) enum ResultHeader<'h> {
    Absent,
    Settled(&'h Header),
    /// It is contested, so no record can be judged by its schema.
    Unknown,
}

impl<'h> ResultHeader<'h> {
    fn get(self) -> Option<&'h Header> {
        if let Self::Settled(header) = self { Some(header) } else { None }
    }
}

pub(super) struct Judge<'j> {
    policy: &'j Policy,
    dialect: Dialect,
    headers: Versions<Option<&'j Header>>,
    merged_header: ResultHeader<'j>,
    /// The sides whose records have not yet met the result's schema.
    under_other_schema: Vec<Side>,
    schemas: &'j mut dyn Schemas,
    discarded: Discards,
}

impl<'j> Judge<'j> {
    pub(super) fn new(
        policy: &'j Policy,
        dialect: Dialect,
        headers: Versions<Option<&'j Header>>,
        merged_header: ResultHeader<'j>,
        schemas: &'j mut dyn Schemas,
    ) -> Self {
        let header = merged_header.get();
        let differs =
            |&side: &Side| header != *headers.side(side) || schemas.has_changed_for(side, header);
        let under_other_schema = Side::BOTH.into_iter().filter(differs).collect();

        Self {
            policy,
            dialect,
            headers,
            merged_header,
            under_other_schema,
            schemas,
            discarded: BTreeMap::new(),
        }
    }

    pub(super) fn into_discarded(self) -> Discards {
        self.discarded
    }

    /// `note` says which new keys the record seems to have.
    pub(super) fn decide<'l>(
        &mut self,
        touched: Touched<'l>,
        note: Option<Note<'_>>,
    ) -> Outcome<'l> {
        let records = touched.records();
        let decision = match touched.base_is_known {
            true => records.decide(self.policy.strategy.same_change()),
            false => records.decide_without_base(),
        };
        let mut ruling = match decision {
            Decision::Agreed => KeyRuling::Agreed,
            Decision::Take(_) if let Some(side) = self.policy.withdrawer_of(touched.key) => {
                KeyRuling::Conflict(
                    conflict(&touched, ConflictKind::WithdrawnBy(side), touched.texts()).into(),
                )
            }
            Decision::Take(side) => KeyRuling::Take(side),
            Decision::Contested if let Some(side) = note.and_then(|note| note.replaced_by) => {
                KeyRuling::Conflict(
                    conflict(&touched, ConflictKind::ReplacedBy(side), touched.texts()).into(),
                )
            }
            Decision::Contested if touched.base_is_known => self.contested(&touched),
            Decision::Contested => {
                let texts = Versions { base: None, ..touched.texts() };
                KeyRuling::Conflict(conflict(&touched, ConflictKind::UnknownBase, texts).into())
            }
        };
        let obstacle = match &ruling {
            KeyRuling::Composed(text) if text.len() > MAX_LINE_BYTES => Some(ConflictKind::TooLong),
            _ => self.breaks_schema(records, &ruling).then_some(ConflictKind::BreaksSchema),
        };
        if let Some(kind) = obstacle {
            self.discarded.remove(&touched.key.to_key());
            ruling = KeyRuling::Conflict(conflict(&touched, kind, touched.texts()).into());
        }
        if let (KeyRuling::Conflict(conflict), Some(note)) = (&mut ruling, note) {
            note.add_to(conflict);
        }
        Outcome { touched, ruling }
    }

    fn contested(&mut self, touched: &Touched<'_>) -> KeyRuling {
        let records = touched.records();
        let kind = ConflictKind::of(&records);
        let mut texts = touched.texts();
        let Versions { base, ours: Some(ours), theirs: Some(theirs) } =
            records.map(|record| Some(record?.json()))
        else {
            let deleter = self.winning_deletion(touched, kind);
            return deleter.map_or_else(
                || KeyRuling::Conflict(conflict(touched, kind, texts).into()),
                KeyRuling::Take,
            );
        };
        let Strategy::Fields(rules) = &self.policy.strategy else {
            let fields = merge_records(base.as_ref(), &ours, &theirs, &Rules::default()).contested;
            return KeyRuling::Conflict(conflict(touched, kind, texts).on_fields(fields).into());
        };

        let merged = merge_records(base.as_ref(), &ours, &theirs, rules);
        if self.policy.must_keep_theirs && merged.discarded.iter().any(|it| it.side == Side::Theirs)
        {
            let fields = merge_records(base.as_ref(), &ours, &theirs, &Rules::default()).contested;
            return KeyRuling::Conflict(conflict(touched, kind, texts).on_fields(fields).into());
        }
        let is_clean = merged.contested.is_empty();
        let text_of = |side: Side| records.side(side).map_or(&[][..], |record| record.text);
        let spell = |record: &Json<'_>, side: Side| {
            self.dialect.spell(record, text_of(side), text_of(side.other()))
        };
        // Two records that were added under one key may be two things: mix them fully or not at
        // all.
        if is_clean || !merged.is_collision {
            if !merged.discarded.is_empty() {
                self.discarded.insert(touched.key.to_key(), merged.discarded);
            }
            let views = [(&merged.ours, &ours), (&merged.theirs, &theirs)];
            for (side, (view, own)) in Side::BOTH.into_iter().zip(views) {
                if view != own {
                    *texts.side_mut(side) = Some(spell(view, side));
                }
            }
        }
        if !is_clean {
            KeyRuling::Conflict(conflict(touched, kind, texts).on_fields(merged.contested).into())
        } else if merged.ours == ours {
            KeyRuling::Take(Side::Ours)
        } else if merged.ours == theirs {
            KeyRuling::Take(Side::Theirs)
        } else {
            KeyRuling::Composed(texts.ours.unwrap_or_default())
        }
    }

    /// The side that deleted the record, if the other changed only volatile fields.
    fn winning_deletion(&mut self, touched: &Touched<'_>, kind: ConflictKind) -> Option<Side> {
        let (Strategy::Fields(rules), ConflictKind::DeletedBy(side)) =
            (&self.policy.strategy, kind)
        else {
            return None;
        };
        if self.policy.must_keep_theirs && side == Side::Ours {
            return None;
        }
        let records = touched.records();
        let discarded = volatile_edits(
            &records.base?.json(),
            &records.side(side.other()).as_ref()?.json(),
            side.other(),
            rules,
        )?;
        self.discarded.insert(touched.key.to_key(), discarded);
        Some(side)
    }

    /// Whether the merge is to blame for a record that fails the merged schema.
    fn breaks_schema(&mut self, records: Versions<Option<Record<'_>>>, ruling: &KeyRuling) -> bool {
        if matches!(self.merged_header, ResultHeader::Unknown) {
            return false;
        }
        let text_of = |side: Side| records.side(side).map(|record| record.text);
        let (result, sources) = match ruling {
            KeyRuling::Composed(text) => (Some(&text[..]), &Side::BOTH[..]),
            KeyRuling::Take(side) if self.under_other_schema.contains(side) => {
                (text_of(*side), std::slice::from_ref(side))
            }
            KeyRuling::Agreed if self.under_other_schema.len() == 2 => {
                (text_of(Side::Ours), &Side::BOTH[..])
            }
            _ => return false,
        };
        result.is_some_and(|result| !self.schemas.accepts(self.merged_header.get(), result))
            && sources.iter().any(|&side| {
                text_of(side).is_some_and(|own| {
                    self.schemas.accepted_on(side, *self.headers.side(side), own)
                })
            })
    }
}

fn conflict(
    touched: &Touched<'_>,
    kind: ConflictKind,
    texts: Versions<Option<Vec<u8>>>,
) -> Conflict {
    Conflict::new(Subject::Key(touched.key.to_key()), kind, texts)
}
