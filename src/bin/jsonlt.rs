//! Set-up, checks, history and tables.

fn main() -> std::process::ExitCode {
    jsonlt_git::cli::toolkit()
}
