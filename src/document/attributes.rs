//! Git attributes, which are how a file's settings are spelt.

use std::collections::BTreeMap;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Attribute {
    Set,
    Unset,
    Value(String),
}

/// By name. An unspecified attribute is absent.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Attributes(pub(crate) BTreeMap<String, Attribute>);

impl Attributes {
    #[cfg(feature = "cli")]
    pub(crate) fn value(&self, name: &str) -> Option<&str> {
        if let Attribute::Value(value) = self.0.get(name)? { Some(value) } else { None }
    }

    /// From what follows the pattern on a line of `.gitattributes`.
    pub(crate) fn parse(line: &str) -> Self {
        let mut attributes = BTreeMap::new();
        for token in line.split_ascii_whitespace() {
            match (token.split_at_checked(1), token.split_once('=')) {
                (Some(("!", name)), _) => attributes.remove(name),
                (Some(("-", name)), _) => attributes.insert(name.into(), Attribute::Unset),
                (_, Some((name, value))) => {
                    attributes.insert(name.into(), Attribute::Value(value.into()))
                }
                (_, None) => attributes.insert(token.into(), Attribute::Set),
            };
        }
        Self(attributes)
    }
}
