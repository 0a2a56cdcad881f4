//! Beside the Python implementation, from the interpreter in `JSONLT_PYTHON`.

use crate::support::{Repo, external, json_lines};

fn with_python(what: &str) -> Option<Repo> {
    let python = external("JSONLT_PYTHON", what)?;
    let repo = Repo::new();
    repo.write(
        "../py",
        format!(
            "exec '{}' -c \"import json, jsonlt; t = jsonlt.Table('t.jsonlt', 'id'); $1\"",
            python.display()
        ),
    );
    Some(repo)
}

#[test]
fn each_reads_what_the_other_wrote_or_merged() {
    let Some(repo) = with_python("reading with jsonlt-python") else { return };
    repo.ok(r#"jsonlt put t.jsonlt --key id '{"id":"é\n","n":[0.10,{"b":null}]}'; git add -A; git commit -qm base
        git switch -qc topic; sh ../py "t.put({'id': 2, 's': '😀\t'}); t.put({'id': 3}); t.delete(3); t.compact()"; git commit -qam python
        git switch -q main; jsonlt put t.jsonlt '{"id":-1}'; jsonlt put t.jsonlt '{"id":4}'; jsonlt delete t.jsonlt 4; git commit -qam rust
        git merge topic; jsonlt check --strict"#);
    let ours = json_lines(&repo.ok("jsonlt list t.jsonlt"));
    assert_eq!(ours.len(), 3);
    assert_eq!(
        json_lines(&repo.ok(r#"sh ../py "[print(json.dumps(record)) for record in t.all()]""#)),
        ours
    );
}

#[test]
fn both_append_at_once_without_loss() {
    let Some(repo) = with_python("appending beside jsonlt-python") else { return };
    repo.ok(r#"jsonlt put t.jsonlt --key id '{"id":0}'
        sh ../py "import time; [(t.put({'id': -i}), time.sleep(0.005)) for i in range(1, 151)]" &
        for i in $(seq 100); do jsonlt put t.jsonlt "{\"id\":$i}"; done
        wait $!; jsonlt check --strict t.jsonlt"#);
    assert_eq!(repo.ok("jsonlt list t.jsonlt").lines().count(), 251);
    assert_eq!(repo.ok("sh ../py 'print(t.count())'"), "251\n");
}
