//! Joins two edited copies of a stock list with the library alone: it merges them, settles a conflict
//! with a record of its own, checks the result, and passes the changes on as a patch.
//!
//! ```sh
//! cargo run --no-default-features --example reconcile
//! ```

use std::error::Error;

use jsonlt_git::merge::{Markers, Versions};
use jsonlt_git::{Check, Document, Patch, Settings};
use serde::{Deserialize, Serialize};

const PATH: &str = "stock.jsonl";

const MORNING: &str = r#"{"sku":"bolt","count":40,"shelf":"A1"}
{"sku":"nut","count":12,"shelf":"A2"}
"#;
const SHOP: &str = r#"{"sku":"bolt","count":35,"shelf":"A1"}
{"sku":"nut","count":12,"shelf":"B7"}
"#;
const WEB: &str = r#"{"sku":"bolt","count":38,"shelf":"A1"}
{"sku":"nut","count":10,"shelf":"A2"}
{"sku":"washer","count":90,"shelf":"C3"}
"#;

#[derive(Deserialize, Serialize)]
struct Part {
    sku: String,
    count: i64,
    shelf: String,
}

fn main() -> Result<(), Box<dyn Error>> {
    let settings = Settings::new(PATH, "jsonlt-key=sku jsonlt-merge=fields jsonlt-unique=shelf")?;
    let [base, ours, theirs] =
        [MORNING, SHOP, WEB].map(|text| Document::parse(text.as_bytes(), &settings));
    let (base, ours, theirs) = (base?, ours?, theirs?);

    // Both sold bolts, and only this program knows that the two sales add up.
    let mut merged = Document::merge(Versions { base: &base, ours: &ours, theirs: &theirs })?;
    for conflict in merged.conflicts_mut() {
        println!("{}: {}", conflict.subject(), conflict.kind());
        let parts = conflict
            .versions()
            .map(|text| serde_json::from_slice::<Part>(text.unwrap_or_default()));
        let (base, ours, theirs) = (parts.base?, parts.ours?, parts.theirs?);
        let part = Part { count: ours.count + theirs.count - base.count, ..ours };
        conflict.settle_with_record(&serde_json::to_string(&part)?)?;
    }
    let text = merged.to_vec(&Markers::default());
    if let Some(finding) = Check::new().file(PATH, &text, &settings).run().first() {
        return Err(finding.to_string().into());
    }

    let evening = Document::parse(&text, &settings)?;
    for record in evening.records() {
        let part: Part = record.parse()?;
        println!("{} {} on {}", part.count, part.sku, part.shelf);
    }

    // What the shop's copy lacks.
    let sent = Patch::from_iter([ours.patch_to(&evening, PATH)?]).to_vec();
    print!("{}", String::from_utf8_lossy(&sent));
    for file in Patch::parse(&sent)?.files() {
        let patched = ours.apply(file)?.to_vec(&Markers::default());
        assert!(Document::parse(&patched, &settings)?.diff(&evening)?.is_empty());
    }
    Ok(())
}
