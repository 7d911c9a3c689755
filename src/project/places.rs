//! The folders where the app keeps its own files.

use std::path::{Path, PathBuf};

#[derive(Clone, Debug)]
pub struct Places {
    home: PathBuf,
}

impl Places {
    /// The platform's data folder, unless `MULTIDROP_HOME` names another.
    pub fn of_user() -> Self {
        let standard =
            || Some(directories::ProjectDirs::from("", "", "multidrop")?.data_dir().to_owned());
        let home = std::env::var_os("MULTIDROP_HOME").map(PathBuf::from).or_else(standard);
        Self::under(&home.unwrap_or_else(|| std::env::temp_dir().join("multidrop")))
    }

    pub fn under(home: &Path) -> Self {
        Self { home: home.to_owned() }
    }

    pub fn profiles(&self) -> PathBuf {
        self.home.join("profiles")
    }

    pub fn autosaves(&self) -> PathBuf {
        self.home.join("autosave")
    }

    pub fn window_state(&self) -> PathBuf {
        self.home.join("window.ron")
    }

    pub fn log(&self) -> PathBuf {
        self.home.join("multidrop.log")
    }
}
