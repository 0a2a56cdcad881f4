# A table is ours by extension or by attribute, so the checks choose their own files.
- id: jsonlt-prebuilt-check
  name: jsonlt check
  description: Check the staged files with the release of this version. It is built only if there is none.
  entry: hooks/prebuilt check --staged
  language: script
  pass_filenames: false
  always_run: true
- id: jsonlt-prebuilt-fix
  name: jsonlt fix
  description: Repair encodings, line endings and layout, with that release.
  entry: hooks/prebuilt fix --skip-opted-out --
  language: script
  files: (?i)\.(jsonlt|jsonl|ndjson)$
  require_serial: true
- id: jsonlt-check
  name: jsonlt check
  description: Check the staged JSONLT, JSON Lines and JSON Archive files.
  entry: jsonlt check --staged
  language: rust
  pass_filenames: false
  always_run: true
- id: jsonlt-check-system
  name: jsonlt check
  description: The same, with a jsonlt that is already installed.
  entry: jsonlt check --staged
  language: system
  pass_filenames: false
  always_run: true
- id: jsonlt-fix
  name: jsonlt fix
  description: Repair encodings, line endings and layout.
  entry: jsonlt fix --skip-opted-out --
  language: rust
  files: (?i)\.(jsonlt|jsonl|ndjson)$
