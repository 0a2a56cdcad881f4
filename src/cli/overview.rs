//! The commands by task, for `jsonlt --help`. Clap has no headings for them.

const TASKS: [(&str, &[(&str, &str)]); 7] = [
    (
        "Set up",
        &[
            ("adopt", "Set up a repository that has data files, and choose their keys"),
            ("install", "Set up this clone's drivers and hooks"),
            ("track", "Give some files the drivers and a key, by hand"),
            ("doctor", "Find what is wrong with the set-up"),
            ("uninstall", "Undo `install`"),
        ],
    ),
    (
        "Merge",
        &[
            ("preview", "Say what a merge would do, and change nothing"),
            ("resolve", "Settle the conflicts of a merge or rebase that has stopped"),
            ("apply", "Merge a patch by key into the work tree"),
            ("update-branches", "Merge by key into the branches that a hosting site would stop on"),
        ],
    ),
    (
        "Review",
        &[
            ("diff", "Show which fields of which records changed"),
            ("log", "List the commits that changed a file or a record"),
            ("blame", "Name the commit that last changed each record or field"),
        ],
    ),
    (
        "Check and recover",
        &[
            ("check", "Report what is wrong with the files"),
            ("fix", "Repair encodings, line endings and layout"),
            ("audit", "Find records that past merges lost, and bring them back"),
            ("restore", "Take some records from an earlier commit"),
        ],
    ),
    (
        "Read and write records",
        &[
            ("get", "Print one record"),
            ("list", "Print every record"),
            ("put", "Add or replace records"),
            ("delete", "Delete one record"),
            ("compact", "Rewrite a file with one line for each record"),
        ],
    ),
    ("JSON Archives", &[("archive", "Keep the history of one JSON document")]),
    (
        "Help",
        &[
            ("help", "Show the options of a command"),
            ("completions", "Print shell completions"),
            ("man-pages", "Write the man pages"),
        ],
    ),
];

pub(super) fn template() -> String {
    let group = |(task, commands): (&str, &[(&str, &str)])| {
        let lines = commands.iter().map(|(name, what)| format!("  {name:15}  {what}\n"));
        format!("{task}:\n{}\n", String::from_iter(lines))
    };
    format!(
        "{{about}}\n\n{{usage-heading}} {{usage}}\n\n{}Options:\n{{options}}{{after-help}}",
        TASKS.map(group).concat()
    )
}
