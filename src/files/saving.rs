//! Replaces a file in one step, and copes with other programs that have it open.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::time::Duration;

use super::text_file::FileError;

const TEMPORARY_PREFIX: &str = ".multidrop-";
const TEMPORARY_SUFFIX: &str = ".saving";
/// A virus scanner or an indexer holds a file for a moment after each change.
const RETRIES: u32 = 20;
const RETRY_PAUSE: Duration = Duration::from_millis(100);
/// `ERROR_SHARING_VIOLATION` and `ERROR_LOCK_VIOLATION`.
const WINDOWS_IN_USE: [i32; 2] = [32, 33];

/// After a crash at any moment, the path holds either the old contents or the new, whole.
pub fn write_atomically(path: &Path, contents: &[u8]) -> Result<(), FileError> {
    // Saving through a link must change its target, not replace the link.
    let path = &std::fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let existing = std::fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|it| !it.is_file() && !it.is_dir()) {
        return Ok(std::fs::write(path, contents)?);
    }
    remove_leftovers_beside(path);
    // Made by `File`, because a temporary file's own permissions would hide it from colleagues.
    let mut file = tempfile::Builder::new()
        .prefix(TEMPORARY_PREFIX)
        .suffix(TEMPORARY_SUFFIX)
        .make_in(folder_of(path), |name| File::create_new(name))?;
    // Some network drives have no locks, and that is no reason to fail.
    let _ = file.as_file().try_lock();
    if let Some(existing) = existing.filter(std::fs::Metadata::is_file) {
        if existing.permissions().readonly() {
            return Err(FileError::Invalid("the file is read-only".into()));
        }
        file.as_file().set_permissions(existing.permissions())?;
    }
    file.write_all(contents)?;
    file.as_file().sync_all()?;
    retry_while_in_use(path, RETRY_PAUSE, || std::fs::rename(file.path(), path))?;
    file.disable_cleanup(true);
    Ok(())
}

/// For a file that is written bit by bit.
pub fn create(path: &Path) -> Result<File, FileError> {
    retry_while_in_use(path, RETRY_PAUSE, || File::create(path))
}

/// The bytes are on disk when it returns. The file must exist.
pub fn append(path: &Path, bytes: &[u8]) -> Result<(), FileError> {
    let open = || File::options().append(true).open(path);
    let mut file = retry_while_in_use(path, RETRY_PAUSE, open)?;
    file.write_all(bytes)?;
    Ok(file.sync_data()?)
}

/// The temporary files of saves that were killed. One that is being written is locked.
pub fn remove_leftovers_beside(path: &Path) {
    for entry in folder_of(path).read_dir().into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        if !name.starts_with(TEMPORARY_PREFIX) || !name.ends_with(TEMPORARY_SUFFIX) {
            continue;
        }
        let Ok(metadata) = entry.metadata() else { continue };
        let age = metadata.modified().ok().and_then(|time| time.elapsed().ok());
        let may_be_about_to_lock = metadata.len() == 0 && age.unwrap_or_default().as_secs() < 10;
        if metadata.is_file()
            && !may_be_about_to_lock
            && File::open(entry.path()).is_ok_and(|file| file.try_lock().is_ok())
        {
            let _ = std::fs::remove_file(entry.path());
        }
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn retry_while_in_use<T>(
    path: &Path,
    pause: Duration,
    mut attempt: impl FnMut() -> io::Result<T>,
) -> Result<T, FileError> {
    for _ in 0..=RETRIES {
        match attempt() {
            Err(error) if is_in_use(&error, path) => std::thread::sleep(pause),
            result => return Ok(result?),
        }
    }
    // Excel marks an open workbook with this file beside it, but not an open CSV.
    let owner_file = format!("~${}", path.file_name().unwrap_or_default().display());
    let is_in_excel = path.with_file_name(owner_file).exists();
    Err(FileError::InUse(if is_in_excel { "Excel" } else { "another program, such as Excel" }))
}

fn is_in_use(error: &io::Error, path: &Path) -> bool {
    // Windows denies access to whoever would replace an open file.
    let is_held_on_windows = error
        .raw_os_error()
        .is_some_and(|code| WINDOWS_IN_USE.contains(&code))
        || error.kind() == io::ErrorKind::PermissionDenied
            && path.metadata().is_ok_and(|file| file.is_file() && !file.permissions().readonly());
    error.kind() == io::ErrorKind::ResourceBusy || cfg!(windows) && is_held_on_windows
}

#[cfg(test)]
mod tests {
    use super::*;

    fn held_for(mut attempts: u32, path: &Path) -> Result<(), String> {
        let attempt = || {
            let Some(left) = attempts.checked_sub(1) else { return Ok(()) };
            attempts = left;
            Err(io::ErrorKind::ResourceBusy.into())
        };
        retry_while_in_use(path, Duration::ZERO, attempt).map_err(|error| error.to_string())
    }

    #[test]
    fn a_file_that_is_held_is_tried_again_and_then_its_holder_is_named() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("points.xlsx");
        assert_eq!(held_for(5, &path), Ok(()));
        assert!(held_for(99, &path).unwrap_err().starts_with("it is open in another program"));
        std::fs::write(folder.path().join("~$points.xlsx"), "").unwrap();
        assert!(held_for(99, &path).unwrap_err().starts_with("it is open in Excel"));
    }

    #[test]
    fn a_save_removes_what_a_killed_one_left_but_not_the_file_of_a_running_one() {
        let folder = tempfile::tempdir().unwrap();
        let names = [".multidrop-killed.saving", ".multidrop-active.saving", ".multidrop-backup"];
        let paths = names.map(|name| folder.path().join(name));
        for path in &paths {
            std::fs::write(path, "format = ").unwrap();
        }
        let running = File::open(&paths[1]).unwrap();
        running.lock().unwrap();
        write_atomically(&folder.path().join("job.multidrop"), b"whole").unwrap();
        assert_eq!(paths.map(|path| path.exists()), [false, true, true]);
    }
}
