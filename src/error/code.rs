//! Every cause that we report, with its stable name, category, summary and remedy.

use super::ErrorKind;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Severity {
    Warning,
    Error,
}

impl Severity {
    #[cfg(feature = "cli")]
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Warning => "warning",
            Self::Error => "error",
        }
    }
}

macro_rules! codes {
    ($($severity:ident, $kind:ident {
        $($variant:ident $name:literal $summary:literal $remedy:expr;)*
    })*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[allow(dead_code, reason = "one list serves every set of features")]
        pub(crate) enum Code { $($($variant,)*)* }

        impl Code {
            #[cfg(test)]
            const ALL: &[Self] = &[$($(Self::$variant,)*)*];

            pub(crate) fn name(self) -> &'static str {
                match self { $($(Self::$variant => $name,)*)* }
            }
            pub(crate) fn severity(self) -> Severity {
                match self { $($(Self::$variant => Severity::$severity,)*)* }
            }
            pub(crate) fn kind(self) -> ErrorKind {
                match self { $($(Self::$variant => ErrorKind::$kind,)*)* }
            }
            pub(crate) fn summary(self) -> &'static str {
                match self { $($(Self::$variant => $summary,)*)* }
            }
            pub(crate) fn remedy(self) -> &'static str {
                match self { $($(Self::$variant => $remedy,)*)* }
            }
        }
    };
}

const RUN_FIX: &str = "run `jsonlt fix` on the file";
const WRITE_FINITE: &str = "write null or a string instead";
const ALLOW_KEYLESS: &str = "add the field, or allow it with jsonlt-key-optional; if the rows have changed their shape, run `jsonlt adopt`";
const REDO_MERGE: &str = "run `jsonlt audit --repair`, or `--accept REASON` if it was meant";

impl Code {
    #[cfg(feature = "cli")]
    pub(crate) fn is_repairable(self) -> bool {
        self.remedy().starts_with(RUN_FIX)
    }

    pub(crate) fn is_about_absent_key(self) -> bool {
        matches!(self, Self::KeylessRow | Self::NullKey | Self::UnpairedRow)
    }

    /// An error to `check` that leaves a row of plain JSON Lines readable. Each shares its name with
    /// the fatal error of JSONLT, but is counted apart, so that it cannot crowd a fatal one out.
    pub(crate) fn is_tolerated(self) -> bool {
        self.is_about_absent_key() || self == Self::PythonNumber
    }
}

codes! {
    Error, Parse {
        InvalidJson "invalid-json" "the line is not valid JSON" "correct the line by hand";
        InvalidUtf8 "invalid-utf8" "not UTF-8: a legacy code page or a stray byte"
            "convert the file from the encoding it was saved in, as in `iconv -f CP1252 -t UTF-8`";
        Utf16 "utf-16" "the file is UTF-16, not UTF-8" RUN_FIX;
        Utf32 "utf-32" "the file is UTF-32, not UTF-8" "convert it with `iconv -f UTF-32 -t UTF-8`";
        LfsPointer "lfs-pointer" "this is a Git LFS pointer, not the data"
            "run `git lfs pull`; git can merge the file by key only if it is kept outside LFS";
        LoneCr "lone-cr" "a lone CR is used as a line ending" RUN_FIX;
        StrayBom "stray-bom" "a byte order mark inside the file" RUN_FIX;
        WhitespaceLine "whitespace-line" "the line holds only whitespace" RUN_FIX;
        Comment "comment" "JSON has no comments" RUN_FIX;
        Fence "code-fence" "a Markdown code fence" RUN_FIX;
        TrailingComma "trailing-comma" "a trailing comma" RUN_FIX;
        NonFinite "non-finite-number" "NaN and Infinity are not JSON numbers" WRITE_FINITE;
        PythonNumber "non-finite-number" "NaN and Infinity are not JSON numbers" WRITE_FINITE;
        SingleQuotes "single-quotes" "a string in single quotes" "use double quotes";
        JsonArray "json-array" "the file is one JSON array, not one record per line" RUN_FIX;
        PrettyPrinted "pretty-printed" "a pretty-printed value spans several lines"
            "run `jsonlt fix` on the file, or write it with `jq -c`";
        GluedRecords "glued-records" "two records on one line" RUN_FIX;
        ConflictMarker "conflict-marker" "a leftover conflict marker"
            "run `jsonlt resolve`, or keep one side of the block and delete the markers";
        Truncated "truncated-line" "the last line is truncated"
            "complete the line, or drop it with `jsonlt fix --drop-truncated`";
        NotObject "not-an-object" "the line is not a JSON object"
            "write one object per line; only JSON Lines without a key may hold other values";
        DuplicateField "duplicate-field" "a field appears twice in one object" "keep one of the two";
        InvalidTombstone "invalid-tombstone" "$deleted is not true"
            "write \"$deleted\":true to delete the record, or remove the field";
        MisplacedHeader "misplaced-header" "a header below line 1"
            "keep one header, on the very first line";
        InvalidHeader "invalid-header" "the header is invalid" "correct line 1 by hand";
        UnsupportedVersion "unsupported-version" "only version 1 of the format is supported"
            "use a release of this toolkit that knows the file's version";
        UnwritableRecord "unwritable-record" "the record cannot be written as JSON"
            "give an object with well-formed Unicode text and finite numbers";
        UnexpectedShape "unexpected-shape" "the record does not fit the requested type"
            "read it into another type, or as JSON text";
        BadCompression "bad-compression" "the compressed data is damaged"
            "restore the file; in git, give it the attribute -text and stage it again";
        SchemaViolation "schema-violation" "the record breaks the schema"
            "correct the record or the schema";
        NotUnique "not-unique" "two records share a value that jsonlt-unique forbids to repeat"
            "change or delete one of them";
        KeyInTwoFiles "key-in-two-files" "a key is in two files of one table"
            "delete the record from one of them";
        DanglingReference "dangling-reference" "a field of jsonlt-refs names a record that is not there"
            "bring that record back, or change the reference";
        InvalidSchema "invalid-schema" "the schema cannot be used"
            "give a valid JSON Schema, at a path inside the repository";
        InvalidSetting "invalid-setting" "a setting is invalid"
            "correct the flag or the line in .gitattributes; `jsonlt doctor` reviews them all";
        NotATable "not-a-table" "this is a JSON Archive, not a table" "use `jsonlt archive`";
        InvalidPatch "invalid-patch" "the patch is malformed"
            "make it again with `jsonlt diff --format patch`, or correct the line";
        NotOneRecord "not-one-record" "the conflict is not about a record" "choose a side instead";
        NotAppendOnly "not-append-only" "a commit rewrote an append-only file"
            "append the change instead, and compact in a commit that changes nothing else";
        NotCompact "not-compact" "the file is not compacted" "run `jsonlt compact` on the file";
        LostChange "lost-change" "the merge lost an uncontested change" REDO_MERGE;
        Resurrected "resurrected-record" "the merge brought back a deleted record" REDO_MERGE;
        ForeignChange "foreign-change" "the merge made a change that neither side made"
            "run `jsonlt restore` from one of its parents, or `jsonlt audit --accept REASON` if it was meant";
        NotAudited "not-audited" "the merge of this file cannot be judged"
            "compare the file with its parents' by hand, then run `jsonlt audit --accept REASON`";
        HiddenConflict "hidden-conflict" "a merge by line hid a conflict"
            "compare the record in the merge's parents, and keep the right one";
        BadEncoding "bad-encoding" "git cannot convert the file by its working-tree-encoding"
            "save the file in that encoding, or correct the attribute";
        InvalidEvent "invalid-event" "the line is not a JSON Archive event"
            "correct the line by hand";
        ChangeCount "change-count" "an observation has another number of changes than it declares"
            "restore the missing events, or correct the count";
        RepeatedId "repeated-id" "an observation id is used twice" "give each observation its own id";
        UnknownId "unknown-id" "a change does not name the observation before it"
            "move the change under its observation, or correct the id";
        BadPath "bad-path" "a path leads nowhere in the document" "correct the JSON Pointer";
        BadIndex "bad-index" "an array index is invalid or out of range" "correct the index";
        BadTimestamp "bad-timestamp" "the timestamp is invalid"
            "write an ISO 8601 time with an offset, such as 2026-01-31T12:00:00Z";
    }
    Error, Key {
        NoKey "no-key" "no key is set for this file"
            "pass --key FIELD, run `jsonlt track PATTERN --key FIELD`, \
             or start the file with {\"$jsonlt\":{\"key\":\"FIELD\",\"version\":1}}";
        KeyMismatch "key-mismatch" "the given key differs from the file's own"
            "drop --key, or make --key, jsonlt-key and the header agree";
        InvalidKeySpec "invalid-key-specifier" "the key specifier is invalid"
            "name one field, or a list of distinct fields";
        MissingKey "missing-key" "the record lacks a key field"
            "add the field, or check that the right key is set";
        InvalidKey "invalid-key" "the key is invalid"
            "use a string, or an integer within ±9007199254740991, for each key field";
        KeylessRow "missing-key" "the record lacks a key field" ALLOW_KEYLESS;
        NullKey "invalid-key" "the key is invalid" ALLOW_KEYLESS;
        UnpairedRow "unpaired-row" "a keyed row lacks its partner"
            "add the partner, check jsonlt-pairs, or allow lone rows with jsonlt-key-optional";
        KeyChanged "key-changed" "the record that is to settle a conflict has another key"
            "give it the key of the conflict";
        PatchMismatch "patch-mismatch" "the patch was made for a file with another key or format"
            "give the file the settings that it had there, or make the patch again";
        ReservedName "reserved-name" "field names that start with $ are reserved" "rename the field";
    }
    Error, Limit {
        KeyTooLong "key-too-long" "the key is longer than 1024 bytes" "use a shorter key";
        KeyTooWide "key-too-wide" "the key has more than 16 fields" "use fewer key fields";
        TooDeep "too-deep" "the value is nested too deeply" "flatten the value";
        LineTooLong "line-too-long" "the line is longer than 64 MiB" "split the record";
        InputTooLarge "input-too-large" "the input decompresses past the limit"
            "if you trust the file, raise --max-decompressed or JSONLT_MAX_DECOMPRESSED";
    }
    Error, Io {
        Io "io" "a file operation failed" "check the path, its permissions and the free space";
    }
    Error, Lock {
        LockTimeout "lock-timeout" "another process holds the file's lock"
            "try again, or allow a longer lock timeout";
    }
    Error, Conflict {
        WriteConflict "write-conflict" "another writer changed the same key"
            "run the transaction again";
        Unaccounted "internal-error" "the merge does not account for every changed row"
            "settle the file by hand, and please report this with its three versions";
    }
    Error, Transaction {
        NestedTransaction "nested-transaction" "a transaction is already active on this table"
            "commit or abort it first";
    }
    Warning, Parse {
        Bom "bom" "the file starts with a byte order mark" RUN_FIX;
        Crlf "crlf" "the line ends in CRLF" RUN_FIX;
        BlankLine "blank-line" "a blank line" RUN_FIX;
        NoFinalNewline "no-final-newline" "the last line has no newline" RUN_FIX;
        NotDeterministic "not-deterministic"
            "not deterministically serialized: unsorted fields, spaces or needless escapes" RUN_FIX;
        TombstoneFields "tombstone-fields" "a tombstone has fields besides its key"
            "remove them: readers ignore them";
        ReservedField "reserved-field" "a field name starts with the reserved $" "rename the field";
        LoneSurrogate "lone-surrogate" "a string holds an unpaired surrogate"
            "complete or remove the \\u escape: many languages cannot read it";
        LargeRecord "large-record" "the record is above the portable 1 MiB"
            "split it, or other implementations may refuse the file";
        RepeatedKey "repeated-key" "a key is repeated"
            "check that the right key is set, or remove or rekey one of the records";
        BothReordered "both-reordered" "both sides reordered the rows, and our order was kept"
            "check the order, if it matters";
        PartedPair "parted-pair" "the rows looked like pairs, but jsonlt-pairs is not set, so a keyed row was written or removed alone"
            "set jsonlt-pairs to after or before, or to none if these are no pairs";
        KeyUnused "key-unused" "no row has the key that is set, so the rows count as a sequence"
            "check that the right key is set";
        StaleExport "stale-export" "a commit put records back to an earlier state"
            "export again from current data, or use `jsonlt restore`; if it was meant, say \"revert\" in the commit's message";
        SettingsLost "settings-lost" "a rename took a file out of its settings"
            "run `jsonlt adopt`, or change the path in .gitattributes; `-jsonlt-dialect` there says that it needs none";
        KeyMisfit "key-misfit" "the file does not fit the key that .gitattributes gives it"
            "run `jsonlt adopt`, which gives it a key of its own, or none";
        EmptiedTable "emptied-table" "a commit left a table without any record"
            "if an export failed, take the file from the commit before; if it was meant, say \"empty\" or \"clear\" in the commit's message";
        DeadOnArrival "dead-on-arrival" "a new line has no effect, since an older line of its key stands below it"
            "compare the two lines; `jsonlt put` the record as it should be, or else add `--accept REASON` to this check";
        StaleAcceptance "stale-acceptance" "an entry of .jsonlt-accepted accepts nothing"
            "remove the line; if its finding is back under another commit, accept that";
        RulesUnchecked "rules-unchecked" "the file was not read, so the constraints of its table were not fully checked"
            "run `jsonlt check` on it, in a clone that can read it";
        NotCompressed "not-compressed" "the name says compressed, but the content is not"
            "compress it; after a conflict, `jsonlt resolve` does so";
        Filtered "filter-unavailable" "the file's filter cannot run here, so it was not read"
            "do this in a clone that has the filter set up, as after `git lfs pull` or `git-crypt unlock`";
        SchemaOutOfReach "schema-unavailable" "the schema is in a submodule that is not here, so records were not validated"
            "run `git submodule update --init`";
        SchemaSkipped "schema-unavailable" "this build has no schema validator, so records were not validated"
            "turn the feature `schemas` of jsonlt-git on";
        RemoteSchema "remote-schema" "the schema is remote, so records were not validated"
            "commit a copy and name it with the jsonlt-schema attribute";
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_every_code() {
        let manual = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/findings.md");
        let manual = std::fs::read_to_string(manual).unwrap();
        let listed = |code: &&Code| manual.contains(&format!("`{}`", code.name()));
        let missing: Vec<_> = Code::ALL.iter().filter(|code| !listed(code)).collect();
        assert!(missing.is_empty(), "{missing:?}");
    }
}
