//! An archive as a header and whole observations, which can be exchanged without a thought for deltas.

use foldhash::HashMap;

use super::event::Timestamp;
use super::{Archive, Recorder};
use crate::error::Result;
use crate::json::Json;

impl Archive<'_> {
    /// Its first line, which has the initial state too.
    pub(crate) fn header_line(&self) -> &[u8] {
        self.header_line
    }

    /// The id of each chosen observation, and its `timestamp` and `state` as one object. In file order.
    pub(crate) fn whole_observations(
        &self,
        is_chosen: impl Fn(&str) -> bool,
    ) -> Vec<(String, Vec<u8>)> {
        let (mut cursor, mut found) = (self.cursor(), Vec::new());
        for (observation, index) in self.observations.iter().zip(1..) {
            let id = String::from_utf8_lossy(&observation.id);
            if is_chosen(&id) {
                let timestamp = Json::string(&observation.timestamp.text);
                let whole = Json::object([
                    ("timestamp", timestamp),
                    ("state", cursor.state(index).clone()),
                ]);
                found.push((id.into_owned(), whole.to_bytes()));
            }
        }
        found
    }

    /// With another header, and with these whole observations replaced, added at the end or, for
    /// `None`, removed. Comments are left out.
    pub(crate) fn rewritten(
        &self,
        header: Option<&[u8]>,
        changed: &[(&str, Option<&[u8]>)],
    ) -> Result<Vec<u8>> {
        let start = Archive::read(header.unwrap_or(self.header_line))?;
        let (mut recorder, mut cursor) = (Recorder::resume(&start, None), self.cursor());
        let mut pending: HashMap<_, _> =
            changed.iter().map(|&(id, whole)| (id.as_bytes(), whole)).collect();
        for (observation, index) in self.observations.iter().zip(1..) {
            match pending.remove(&*observation.id) {
                Some(whole) => recorder.observe_whole(&observation.id, whole)?,
                None => recorder.observe(
                    &observation.id,
                    &observation.timestamp.text,
                    cursor.state(index).clone(),
                ),
            }
        }
        for (id, whole) in changed.iter().filter(|(id, _)| pending.contains_key(id.as_bytes())) {
            recorder.observe_whole(id.as_bytes(), *whole)?;
        }
        Ok([start.header_line, b"\n", &recorder.finish()].concat())
    }
}

impl<'a> Recorder<'a> {
    fn observe_whole(&mut self, id: &[u8], whole: Option<&'a [u8]>) -> Result<()> {
        let Some(whole) = whole.map(Json::from_scanned) else { return Ok(()) };
        let [timestamp, state] =
            ["timestamp", "state"].map(|name| whole.get(name).cloned().unwrap_or(Json::Null));
        self.observe(id, &Timestamp::parse(timestamp)?.text, state);
        Ok(())
    }
}
