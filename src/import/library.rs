//! A folder of profiles and maps, indexed once so that a search touches no file.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use super::{Answers, Device, ImportError, RegisterMap, cells};
use crate::files::text_file::has_extension;

pub const MAX_FILES: usize = 20_000;
const MAX_DEPTH: usize = 8;
/// Those of the files that can be imported.
pub const EXTENSIONS: &[&str] =
    &["csv", "tsv", "txt", "md", "xlsx", "xlsm", "xls", "ods", "json", "yaml", "yml", "toml"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Contents {
    Unread,
    Questions,
    Points(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub title: String,
    pub path: PathBuf,
    /// Its path below the folder.
    pub place: String,
    /// Which of several units in the file.
    pub part: Option<String>,
    pub contents: Contents,
    /// Without case or punctuation, so that "xy md02" finds XY-MD02.
    keywords: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct BadFile {
    pub place: String,
    pub cause: String,
}

#[derive(Clone, Debug, Default)]
pub struct Library {
    /// By title.
    pub entries: Vec<Entry>,
    pub bad_files: Vec<BadFile>,
}

/// Shared with the thread that indexes.
#[derive(Debug, Default)]
pub struct Indexing {
    pub done: AtomicUsize,
    pub total: AtomicUsize,
    pub is_cancelled: AtomicBool,
}

fn keywords(text: &str) -> String {
    cells::words(text).replace(' ', "")
}

/// Whether the text has every word of the query, as `Library::search` judges it.
pub fn matches(query: &str, text: &str) -> bool {
    let text = keywords(text);
    query.split_whitespace().all(|word| text.contains(&keywords(word)))
}

impl Entry {
    /// `about` is further text to find it by.
    fn new(folder: &Path, path: &Path, title: &str, about: &str, contents: Contents) -> Self {
        let place = path.strip_prefix(folder).unwrap_or(path);
        Self {
            title: title.to_owned(),
            path: path.to_owned(),
            place: place.display().to_string(),
            part: None,
            contents,
            keywords: [title, &place.with_extension("").to_string_lossy(), about]
                .map(keywords)
                .join(" "),
        }
    }
}

impl Library {
    /// `listed` gets the files by their names alone, before any is read.
    pub fn index(folder: &Path, indexing: &Indexing, listed: impl FnOnce(Self)) -> Self {
        let mut library = Self::default();
        let mut paths = Vec::new();
        library.list(folder, MAX_DEPTH, indexing, &mut paths);
        if paths.len() > MAX_FILES {
            paths.truncate(MAX_FILES);
            library
                .add_bad(folder.display(), format!("only its first {MAX_FILES} files are listed"));
        }
        indexing.total.store(paths.len(), Ordering::Relaxed);
        let unread = |path: &PathBuf| {
            let title = path.file_stem().unwrap_or_default().to_string_lossy();
            Entry::new(folder, path, &title, "", Contents::Unread)
        };
        listed(Self { entries: paths.iter().map(unread).collect(), bad_files: Vec::new() });
        for path in paths.iter().take_while(|_| !indexing.is_cancelled.load(Ordering::Relaxed)) {
            library.add(folder, path);
            indexing.done.fetch_add(1, Ordering::Relaxed);
        }
        library.entries.sort_by_cached_key(|entry| entry.title.to_lowercase());
        library
    }

    fn add_bad(&mut self, place: impl ToString, cause: impl ToString) {
        self.bad_files.push(BadFile { place: place.to_string(), cause: cause.to_string() });
    }

    /// Links to folders are not followed, since they can go round in a circle.
    fn list(&mut self, folder: &Path, depth: usize, indexing: &Indexing, paths: &mut Vec<PathBuf>) {
        let mut children: Vec<_> = match std::fs::read_dir(folder) {
            Ok(children) => children.flatten().collect(),
            Err(error) => return self.add_bad(folder.display(), error),
        };
        children.sort_by_key(std::fs::DirEntry::file_name);
        for child in children {
            let (path, name) = (child.path(), child.file_name().to_string_lossy().to_lowercase());
            let is_about_the_folder =
                ["readme", "license", "licence"].iter().any(|it| name.starts_with(it));
            if paths.len() > MAX_FILES || indexing.is_cancelled.load(Ordering::Relaxed) {
                return;
            } else if name.starts_with(['.', '~']) || is_about_the_folder {
                continue;
            } else if child.file_type().is_ok_and(|kind| kind.is_dir()) {
                match depth {
                    0 => self.add_bad(
                        path.display(),
                        format!("it is more than {MAX_DEPTH} folders deep"),
                    ),
                    _ => self.list(&path, depth - 1, indexing, paths),
                }
            } else if path.is_file() && EXTENSIONS.iter().any(|it| has_extension(&path, it)) {
                paths.push(path);
            }
        }
    }

    fn add(&mut self, folder: &Path, path: &Path) {
        let place = path.strip_prefix(folder).unwrap_or(path).display();
        let map = match RegisterMap::open(path) {
            Ok(map) => map,
            Err(error) => return self.add_bad(place, error.cause),
        };
        for Device { profile, .. } in &map.devices {
            let contents = Contents::Points(profile.points().len());
            let entry = Entry::new(folder, path, profile.name(), &profile.file().source, contents);
            let part = (map.devices.len() > 1).then(|| entry.title.clone());
            self.entries.push(Entry { part, ..entry });
        }
        if !map.devices.is_empty() {
            return;
        }
        let contents = match map.import(&Answers::default()) {
            Ok(imported) => Contents::Points(imported.devices[0].profile.points().len()),
            Err(ImportError::Questions(_)) => Contents::Questions,
            Err(error) => return self.add_bad(place, error),
        };
        let titles = map.sheets.iter().flat_map(|sheet| sheet.above.iter().take(3));
        let titles: Vec<&str> = titles.flat_map(|row| row.texts()).take(10).collect();
        self.entries.push(Entry::new(folder, path, &map.name, &titles.join(" "), contents));
    }

    /// The entries that have every word of the query in their name, path, titles or source.
    pub fn search(&self, query: &str) -> Vec<&Entry> {
        let words: Vec<String> = query.split_whitespace().map(keywords).collect();
        let matches = |entry: &&Entry| words.iter().all(|word| entry.keywords.contains(word));
        self.entries.iter().filter(matches).collect()
    }
}
