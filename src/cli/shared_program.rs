//! Two names for one program. The merge driver needs nearly all of the toolkit's code, and a package
//! would hold that twice. Git starts the driver most often, so it is `jsonlt` that takes the detour.

use std::env;
use std::ffi::OsString;
use std::io;
use std::process::{Command, ExitCode};

const AS_TOOLKIT: &str = "--as-jsonlt";

/// The toolkit's arguments, if this program was started for it.
pub(super) fn toolkit_arguments() -> Option<impl Iterator<Item = OsString>> {
    let mut arguments = env::args_os().skip(1);
    (arguments.next()? == AS_TOOLKIT).then(|| ["jsonlt".into()].into_iter().chain(arguments))
}

pub(super) fn start_toolkit() -> ExitCode {
    let start = || {
        let name = format!("jsonlt-merge{}", env::consts::EXE_SUFFIX);
        let mut command =
            Command::new(dunce::canonicalize(env::current_exe()?)?.with_file_name(name));
        hand_over(command.arg(AS_TOOLKIT).args(env::args_os().skip(1)))
    };
    start().unwrap_or_else(|error| {
        eprintln!("jsonlt: error: cannot start jsonlt-merge: {error}\n  help: keep the programs in one folder");
        ExitCode::from(2)
    })
}

#[cfg(unix)]
fn hand_over(command: &mut Command) -> io::Result<ExitCode> {
    Err(std::os::unix::process::CommandExt::exec(command))
}

#[cfg(not(unix))]
fn hand_over(command: &mut Command) -> io::Result<ExitCode> {
    Ok(command.status()?.code().and_then(|code| u8::try_from(code).ok()).unwrap_or(2).into())
}
