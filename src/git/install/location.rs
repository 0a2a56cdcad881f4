//! The folder that `install` ran from, as git's config keeps it for a shell's PATH.

use std::env;
use std::path::{Path, PathBuf};

use super::programs::has_programs;
use crate::git::Repo;

/// This program's, unless that will go with a linked work tree while the `recorded` one still serves.
/// All work trees share the config.
pub(super) fn lasting_folder(repo: Option<&Repo>, recorded: Option<&str>) -> Option<PathBuf> {
    let own = own_folder();
    let linked = repo.filter(|repo| repo.git_dir != repo.common_dir);
    let top = linked.and_then(|repo| dunce::canonicalize(repo.top.as_ref()?).ok());
    let is_passing = own.as_ref().zip(top).is_some_and(|(own, top)| own.starts_with(top));
    recorded.map(from_shell).filter(|folder| is_passing && has_programs(folder)).or(own)
}

fn own_folder() -> Option<PathBuf> {
    let program = env::current_exe().ok()?;
    Some(dunce::simplified(program.parent()?).to_owned())
        .filter(|folder| for_shell(folder).is_some())
}

/// Shell code that puts the programs' folder first, if what PATH has of it is a launcher. That would
/// start Node for every merge and textconv.
pub(super) fn bypassing_launcher(folder: Option<&Path>) -> String {
    let folder = folder.filter(|folder| folder.iter().any(|step| step == "node_modules"));
    let quoted = |folder: String| format!("PATH='{}':$PATH; ", folder.replace('\'', r"'\''"));
    folder.and_then(for_shell).map(quoted).unwrap_or_default()
}

/// `None` if PATH cannot hold it. In the shell of Git for Windows, `C:\bin` is `/c/bin`.
pub(super) fn for_shell(folder: &Path) -> Option<String> {
    let folder = folder.to_str()?;
    let folder = if cfg!(windows) { without_drive_colon(folder) } else { folder.into() };
    (!folder.contains(':')).then_some(folder)
}

pub(super) fn from_shell(folder: &str) -> PathBuf {
    if cfg!(windows) { with_drive_colon(folder).into() } else { folder.into() }
}

fn without_drive_colon(folder: &str) -> String {
    let folder = folder.replace('\\', "/");
    folder
        .split_once(':')
        .map_or(folder.clone(), |(drive, rest)| format!("/{}{rest}", drive.to_lowercase()))
}

fn with_drive_colon(folder: &str) -> String {
    match folder.as_bytes() {
        [b'/', drive, b'/', ..] if drive.is_ascii_alphabetic() => {
            format!("{}:{}", &folder[1..2], &folder[2..])
        }
        _ => folder.into(),
    }
}

/// The program that runs packages from this folder and may delete it at any time, if it is such a cache.
pub(super) fn cache_owner(folder: &Path) -> Option<&'static str> {
    let steps: Vec<_> = folder.iter().map(|step| step.to_string_lossy()).collect();
    let has = |is_meant: &dyn Fn(&str) -> bool| steps.iter().any(|step| is_meant(step));
    let owners = [
        ("npx", has(&|step| step == "_npx")),
        (
            "uvx",
            has(&|step| step.strip_prefix("archive-v").is_some_and(|it| it.parse::<u8>().is_ok())),
        ),
        (
            "pipx run",
            has(&|step| step == "pipx")
                && has(&|step| [".cache", "Cache", "Caches"].contains(&step)),
        ),
        ("dlx", has(&|step| step == "dlx" || step.starts_with("dlx-"))),
        ("bunx", has(&|step| step.starts_with("bunx-"))),
    ];
    owners.into_iter().find(|&(_, owns)| owns).map(|(owner, _)| owner)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_windows_folder_has_no_colon_in_the_shell() {
        for (native, in_shell) in
            [(r"C:\My tools\bin", "/c/My tools/bin"), (r"\\host\share", "//host/share")]
        {
            assert_eq!(without_drive_colon(native), in_shell);
            assert!(with_drive_colon(in_shell).eq_ignore_ascii_case(&native.replace('\\', "/")));
        }
    }
}
