//! The diff driver.

fn main() -> std::process::ExitCode {
    jsonlt_git::cli::diff_driver()
}
