//! Carrying one side's edit of a record to the file that the other side moved it to.

use std::path::Path;

use anyhow::Result;

use super::AcrossFiles;
use super::moves::{Meanwhile, Move};
use crate::json::Json;
use crate::merge::{Side, Strategy, Versions, joined, merge_records};
use crate::store::Tables;

impl AcrossFiles {
    pub(super) fn rows(&self, tables: &Tables, path: &Path, moved: &Move) -> Vec<Vec<u8>> {
        tables
            .files
            .index_of(path)
            .map(|index| tables.rows(index, &moved.record()))
            .unwrap_or_default()
    }

    /// The record as the base had it, as the side that moved it has it, and as the other edited it.
    pub(super) fn versions_of(&self, moved: &Move) -> Versions<Vec<Vec<u8>>> {
        let own = |side| if side == moved.by { &moved.to } else { &moved.from };
        let paths =
            Versions { base: &moved.from, ours: own(Side::Ours), theirs: own(Side::Theirs) };
        self.inputs.as_ref().zip(paths).map(|(tables, path)| self.rows(tables, path, moved))
    }

    /// What a moved and edited record merges to, by the settings of its new file. `None` if it is contested.
    pub(super) fn merged_rows(&self, moved: &Move) -> Option<Vec<Vec<u8>>> {
        let rows = self.versions_of(moved);
        let values = rows
            .as_ref()
            .map(|rows| Vec::from_iter(rows.iter().map(|row| Json::from_scanned(row))));
        let (_, settings) = &self.result.files.0[self.result.files.index_of(&moved.to)?];
        if let Some(side) = values.decide(settings.strategy.same_change()).source() {
            return Some(rows.side(side).clone());
        }
        let (Strategy::Fields(rules), [base], [ours], [theirs]) =
            (&settings.strategy, &values.base[..], &values.ours[..], &values.theirs[..])
        else {
            return None;
        };
        // Nothing here could say what a rule discards.
        let merged = Some(merge_records(Some(base), ours, theirs, rules))
            .filter(|it| it.contested.is_empty() && it.discarded.is_empty())?;
        let dialect = settings
            .kind(&[self.result.text(self.result.files.index_of(&moved.to)?)])
            .format()
            .ok()?
            .dialect;
        Some(vec![dialect.spell(&merged.ours, &rows.ours[0], &rows.theirs[0])])
    }

    /// Whether the edited record is in its old file, or in none, and the new file has it as it was moved.
    pub(super) fn awaits_edit(&self, moved: &Move) -> bool {
        let (rows, stayed) = (self.versions_of(moved), self.rows(&self.result, &moved.from, moved));
        moved.is_same_table
            && moved.meanwhile == Meanwhile::Edited
            && self.rows(&self.result, &moved.to, moved) == *rows.side(moved.by)
            && (stayed.is_empty() || stayed == *rows.side(moved.by.other()))
            && !self.answered.contains(&moved.trailer())
    }

    /// The moved records whose new file lacks an edit that nobody contests.
    pub(crate) fn uncarried_edits(&self) -> Vec<(Move, Vec<Vec<u8>>)> {
        let is_done = |moved: &Move, rows: &Vec<_>| {
            self.rows(&self.result, &moved.to, moved) == *rows
                && self.rows(&self.result, &moved.from, moved).is_empty()
        };
        let waiting = self.moves.iter().filter(|moved| self.awaits_edit(moved));
        waiting
            .filter_map(|moved| Some((moved.clone(), self.merged_rows(moved)?)))
            .filter(|(moved, rows)| !is_done(moved, rows))
            .collect()
    }

    /// Returns those moves.
    pub(crate) fn carry_edits(&mut self) -> Result<Vec<Move>> {
        let edits = self.uncarried_edits();
        edits.iter().try_for_each(|(moved, rows)| self.finish_move(moved, rows))?;
        Ok(edits.into_iter().map(|(moved, _)| moved).collect())
    }

    pub(super) fn finish_move(&mut self, moved: &Move, rows: &[Vec<u8>]) -> Result<()> {
        let text = joined(rows.iter().map(Vec::as_slice)).unwrap_or_default();
        for (path, text) in [(&moved.from, &[][..]), (&moved.to, &text)] {
            self.result
                .files
                .index_of(path)
                .map_or(Ok(()), |index| self.result.put_back(index, &moved.key, text))?;
        }
        Ok(())
    }
}
