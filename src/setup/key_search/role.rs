//! What a field is likely to be, going by its name.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    /// `id`, `uuid`.
    Id,
    /// `task_id`: an id, but perhaps another record's.
    NamedId,
    /// `name`, `slug`, `path`: often unique, and chosen by people.
    Label,
    /// One end of a relation.
    End,
    /// `type`, `org`: says among which records an id is unique.
    Scope,
    Version,
    /// A row's position, which shifts when rows are added.
    Position,
    /// Content, a hash of it, a time, or a state: changes with the record.
    Data,
    Unknown,
}

/// The two ends of a relation.
pub(super) const ENDS: [[&str; 2]; 6] = [
    ["from", "to"],
    ["source", "target"],
    ["src", "dst"],
    ["subject", "object"],
    ["head", "tail"],
    ["parent", "child"],
];

const WORDS: [(Role, &str); 6] = [
    (Role::Id, "id uid uuid guid oid ulid key pk sku identifier"),
    (
        Role::Label,
        "name slug code path url uri href doi isbn arn urn email username login handle symbol ticker \
         file filename number no addr address word term title package repo domain hostname question",
    ),
    (
        Role::Scope,
        "type kind category namespace org tenant project owner group collection table lang language \
         locale split subset source dataset model module platform region relation predicate",
    ),
    (Role::Version, "version ver rev revision attempt trial turn part chunk page seed fold"),
    (Role::Position, "index idx seq sequence line row n i position"),
    (
        Role::Data,
        "hash sha sha1 sha256 md5 digest checksum etag fingerprint signature at ts time timestamp \
         datetime created updated modified status state event action level op result score rank order count value \
         total size amount price message msg text body content description summary note reason prompt \
         answer response input output comment error",
    ),
];

impl Role {
    /// The last word of a name says most: `content_hash` is a hash, and `hash_id` an id.
    pub(super) fn of(name: &str) -> Self {
        let words = words(name);
        let Some(last) = words.last() else { return Self::Unknown };
        let listed = WORDS.iter().find(|(_, listed)| listed.split(' ').any(|word| word == last));
        match listed.map(|&(role, _)| role) {
            Some(Self::Id) if words.len() > 1 => Self::NamedId,
            Some(role) => role,
            None if words[0] == "id" => Self::NamedId,
            // `qid`, `docid`.
            None if last.ends_with("id")
                && !["valid", "invalid", "paid", "grid", "pid"].contains(&&**last) =>
            {
                Self::NamedId
            }
            None if ENDS.as_flattened().contains(&&**last) => Self::End,
            None => Self::Unknown,
        }
    }
}

/// In lower case, from snake, kebab or camel case.
pub(super) fn words(name: &str) -> Vec<String> {
    let (mut words, mut previous) = (vec![String::new()], ' ');
    for character in name.chars() {
        if !character.is_alphanumeric() || character.is_uppercase() && previous.is_lowercase() {
            words.push(String::new());
        }
        let letters = character.to_lowercase().filter(|_| character.is_alphanumeric());
        words.last_mut().into_iter().for_each(|word| word.extend(letters.clone()));
        previous = character;
    }
    words.retain(|word| !word.is_empty());
    words
}
