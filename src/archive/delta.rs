//! The deltas that turn one document into another, exactly: even `1` and `1.0` are told apart.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::apply::move_element;
use super::event::{Action, Delta};
use crate::align::{hunks, intern};
use crate::json::{Json, Numbers, Path};

/// Each insertion, removal or move shifts an array. Past this many shifted elements, replacing the
/// array is quicker to write and to replay.
const MOST_SHIFTS: usize = 200_000_000;

pub(super) fn deltas<'a>(old: &Json<'_>, new: &Json<'a>) -> Vec<Delta<'a>> {
    let mut deltas = Vec::new();
    compare(&Path::default(), old, new, &mut deltas);
    deltas
}

fn compare<'a>(path: &Path, old: &Json<'_>, new: &Json<'a>, deltas: &mut Vec<Delta<'a>>) {
    match (old, new) {
        _ if old.equals(new, Numbers::Spelling) => {}
        (Json::Object(old), Json::Object(new)) => {
            let removed = old.keys().filter(|name| !new.contains_key(&***name));
            deltas.extend(
                removed.map(|name| Delta { path: path.field(name), action: Action::Remove }),
            );
            for (name, value) in new {
                match old.get(&**name) {
                    Some(before) => compare(&path.field(name), before, value, deltas),
                    None => deltas
                        .push(Delta { path: path.field(name), action: Action::Add(value.clone()) }),
                }
            }
        }
        (Json::Array(old), Json::Array(new)) if let Some(plan) = Plan::new(old, new) => {
            plan.emit(path, old, new, deltas)
        }
        _ => deltas.push(Delta { path: path.clone(), action: Action::Change(new.clone()) }),
    }
}

/// Where an element of the new array comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Origin {
    /// This old element, which keeps its order among its like, and may have been edited.
    Stays(usize),
    Moves(usize),
    New,
}

struct Plan {
    origins: Vec<Origin>,
    /// For each old element.
    survives: Vec<bool>,
}

impl Plan {
    /// `None` if the arrays differ too much to be worth it.
    fn new(old: &[Json<'_>], new: &[Json<'_>]) -> Option<Self> {
        let [old_ids, new_ids] = intern(
            [
                old.iter().map(Json::to_bytes).collect::<Vec<_>>(),
                new.iter().map(Json::to_bytes).collect(),
            ]
            .map(Vec::into_iter),
        );
        let hunks = hunks(&old_ids, &new_ids);
        let mut plan =
            Self { origins: vec![Origin::New; new.len()], survives: vec![false; old.len()] };
        let mut displaced: HashMap<usize, VecDeque<usize>> = HashMap::default();
        let (mut i, mut j) = (0, 0);
        for (olds, news) in
            hunks.iter().cloned().chain([(old.len()..old.len(), new.len()..new.len())])
        {
            (i..olds.start).zip(j..).for_each(|(i, j)| plan.link(j, i, Origin::Stays));
            (i, j) = (olds.end, news.end);
            olds.for_each(|i| displaced.entry(old_ids[i]).or_default().push_back(i));
        }
        for j in hunks.iter().flat_map(|(_, news)| news.clone()) {
            if let Some(i) = displaced.get_mut(&new_ids[j]).and_then(VecDeque::pop_front) {
                plan.link(j, i, Origin::Moves);
            }
        }
        for (olds, news) in hunks {
            let edited: Vec<_> = olds
                .filter(|&i| !plan.survives[i])
                .zip(news.filter(|&j| plan.origins[j] == Origin::New))
                .collect();
            edited.into_iter().for_each(|(i, j)| plan.link(j, i, Origin::Stays));
        }

        let before_appended =
            plan.origins.iter().rev().skip_while(|&&origin| origin == Origin::New);
        let shifts = before_appended.filter(|origin| !matches!(origin, Origin::Stays(_))).count()
            + plan.survives.iter().filter(|&&survives| !survives).count();
        (shifts.saturating_mul(old.len().max(new.len())) <= MOST_SHIFTS).then_some(plan)
    }

    fn link(&mut self, new: usize, old: usize, origin: fn(usize) -> Origin) {
        self.origins[new] = origin(old);
        self.survives[old] = true;
    }

    /// Edits, removals, moves, and last the additions, each at its final position.
    fn emit<'a>(
        &self,
        path: &Path,
        old: &[Json<'_>],
        new: &[Json<'a>],
        deltas: &mut Vec<Delta<'a>>,
    ) {
        for (origin, value) in self.origins.iter().zip(new) {
            if let Origin::Stays(i) = *origin {
                compare(&path.index(i), &old[i], value, deltas);
            }
        }
        let removed = (0..old.len()).rev().filter(|&i| !self.survives[i]);
        deltas.extend(removed.map(|i| Delta { path: path.index(i), action: Action::Remove }));
        let moves = self.moves();
        deltas.extend(
            (!moves.is_empty()).then(|| Delta { path: path.clone(), action: Action::Move(moves) }),
        );
        let added = (0..new.len()).filter(|&j| self.origins[j] == Origin::New);
        deltas.extend(
            added.map(|j| Delta { path: path.index(j), action: Action::Add(new[j].clone()) }),
        );
    }

    /// Puts each moving element right after the one that precedes it in the new array.
    fn moves(&self) -> Vec<(usize, usize)> {
        let mut order: Vec<_> = (0..self.survives.len()).filter(|&i| self.survives[i]).collect();
        let mut moves = Vec::new();
        let mut previous = None;
        for origin in &self.origins {
            let position = |wanted| order.iter().position(|&i| i == wanted);
            if let Origin::Moves(i) = *origin
                && let Some(from) = position(i)
            {
                let to = previous.and_then(position).map_or(0, |before| before + 1);
                moves.extend(
                    move_element(&mut order, from, to)
                        .ok()
                        .filter(|()| from != to)
                        .map(|()| (from, to)),
                );
            }
            if let Origin::Stays(i) | Origin::Moves(i) = *origin {
                previous = Some(i);
            }
        }
        moves
    }
}
