//! The merge driver.

fn main() -> std::process::ExitCode {
    jsonlt_git::cli::merge_driver()
}
