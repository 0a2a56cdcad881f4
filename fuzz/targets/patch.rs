#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| jsonlt_git_fuzz::properties::patch(data));
