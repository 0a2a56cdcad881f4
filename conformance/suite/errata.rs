//! Cases that no implementation of the specification can pass as they are written.

use serde_json::Value;

/// Cases that expect a record to vanish without an error.
const CONTRADICT_THE_SPECIFICATION: [(&str, &str); 2] = [
    (
        "recovery-leading-whitespace-not-stripped",
        "expects a valid record to vanish without an error; we read it, as spec §8.5 says",
    ),
    (
        "recovery-cr-only-not-recovered",
        "expects two records to vanish without an error; we signal a parse error, as spec §6.1 says",
    ),
];

pub fn reason_to_skip(case: &Value) -> Option<&'static str> {
    CONTRADICT_THE_SPECIFICATION.iter().find(|(id, _)| case["id"] == *id).map(|(_, reason)| *reason)
}

/// For a case whose data contradicts its own description: the case as described, and what was wrong.
pub fn corrected(case: &Value) -> Option<(Value, &'static str)> {
    match case["id"].as_str()? {
        "key-length-exceeds-1024-bytes" | "generator-key-length-limit-reject" => {
            let lengthened = case.to_string().replace(&"a".repeat(1018), &"a".repeat(1022));
            Some((
                serde_json::from_str(&lengthened).ok()?,
                "its key has 1021 bytes, which spec §11 says to accept, not the 1025 that it describes",
            ))
        }
        "key-unicode-no-normalization" => {
            let mut case = case.clone();
            case["state"]["cafe\u{301}"]["name"] = "cafe\u{301}".into();
            Some((
                case,
                "it expects a normalized value in the record that it says is not normalized",
            ))
        }
        _ => None,
    }
}
