//! Inputs that would show a quadratic step, each at its full size against a tenth of it.

use std::path::Path;

use crate::data::write_lines;
use crate::measure::{Job, growth};
use crate::{DIFF, MERGE};

/// The lines of a version at some size. The base is version 0, ours 1 and theirs 2.
type Shape = fn(usize, usize) -> Box<dyn Iterator<Item = String>>;

const BY_ID: &str = "--key id --stdout 0 1 2";

pub fn run(folder: &Path, _: usize) {
    let cases: [(&str, usize, Shape, &str, &str); 14] = [
        ("one key rewritten", 1_000_000, one_key, MERGE, BY_ID),
        ("every key contested", 1_000_000, all_contested, MERGE, BY_ID),
        ("every key changed, diff", 1_000_000, all_contested, DIFF, "--key id 0 1"),
        ("1 MiB records", 200, large_records, MERGE, BY_ID),
        ("1 MiB records, diff", 200, large_records, DIFF, "--key id 0 1"),
        ("compound keys", 1_000_000, compound_keys, MERGE, "--key org,id --compact --stdout 0 1 2"),
        (
            "fields in one record",
            100_000,
            many_fields,
            MERGE,
            "--key id --strategy fields --stdout 0 1 2",
        ),
        ("fields in one record, diff", 100_000, many_fields, DIFF, "--key id 0 1"),
        (
            "array elements, set",
            100_000,
            long_array,
            MERGE,
            "--key id --rules a:set --stdout 0 1 2",
        ),
        ("array elements, diff", 100_000, long_array, DIFF, "--key id 0 1"),
        ("shuffled array, diff", 100_000, shuffled_array, DIFF, "--key id 0 1"),
        (
            "one key in every row",
            1_000_000,
            one_key,
            MERGE,
            "--dialect jsonl --key id --stdout 0 1 2",
        ),
        (
            "every unkeyed line edited",
            200_000,
            all_contested,
            MERGE,
            "--dialect jsonl --stdout 0 1 2",
        ),
        ("unkeyed lines", 1_000_000, compound_keys, MERGE, "--dialect jsonl --stdout 0 1 2"),
    ];
    for (name, size, shape, program, args) in cases {
        let folder = tempfile::tempdir_in(folder).unwrap();
        let [small, large] = [size / 10, size].map(|size| {
            let folder = folder.path().join(size.to_string());
            (0..3).for_each(|version| {
                write_lines(&folder.join(version.to_string()), shape(size, version))
            });
            Job::new(&folder, program, args)
        });
        growth(name, &small, &large);
    }
}

/// Differs from the base in every hundredth item, and each side in others.
fn value(item: usize, version: usize) -> usize {
    if item % 100 == version * 7 { item + version * 10_000_000 } else { item }
}

fn one_key(size: usize, version: usize) -> Box<dyn Iterator<Item = String>> {
    Box::new(
        (0..size * (1 + version.min(1))).map(move |i| {
            format!(r#"{{"id":"k","v":{}}}"#, if i < size { i } else { i * version })
        }),
    )
}

fn all_contested(size: usize, version: usize) -> Box<dyn Iterator<Item = String>> {
    Box::new((0..size).map(move |i| format!(r#"{{"id":{i},"v":{version}}}"#)))
}

fn large_records(size: usize, version: usize) -> Box<dyn Iterator<Item = String>> {
    let text = "some more words ".repeat(65_000);
    Box::new((0..size).map(move |i| {
        format!(r#"{{"id":{i},"text":"{text}{}"}}"#, if i % 10 == version { version } else { 0 })
    }))
}

fn compound_keys(size: usize, version: usize) -> Box<dyn Iterator<Item = String>> {
    Box::new((0..size).map(move |i| {
        format!(
            r#"{{"id":{i},"org":"a long organisation name {}","v":{}}}"#,
            i % 50,
            value(i, version)
        )
    }))
}

fn one_record(members: String) -> Box<dyn Iterator<Item = String>> {
    Box::new([format!(r#"{{"id":1,{members}}}"#)].into_iter())
}

fn many_fields(size: usize, version: usize) -> Box<dyn Iterator<Item = String>> {
    one_record(
        (0..size)
            .rev()
            .map(|i| format!(r#""f{i}":{}"#, value(i, version)))
            .collect::<Vec<_>>()
            .join(","),
    )
}

fn long_array(size: usize, version: usize) -> Box<dyn Iterator<Item = String>> {
    one_record(format!(r#""a":{:?}"#, (0..size).map(|i| value(i, version)).collect::<Vec<_>>()))
}

fn shuffled_array(size: usize, version: usize) -> Box<dyn Iterator<Item = String>> {
    let mut elements: Vec<_> = (0..size).collect();
    fastrand::Rng::with_seed(version as u64).shuffle(&mut elements);
    one_record(format!(r#""a":{elements:?}"#))
}
