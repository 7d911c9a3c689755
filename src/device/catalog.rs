//! The profiles on offer: built in, from the user's folder, and from the open project.

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use super::{Profile, ProfileError, ProfileId, point_list};
use crate::files::text_file::{self, FileError, has_extension};

const BUILT_IN_TEXTS: [&str; 8] = [
    include_str!("../../assets/profiles/tac6.toml"),
    include_str!("../../assets/profiles/remio.toml"),
    include_str!("../../assets/profiles/multiload2.toml"),
    include_str!("../../assets/profiles/sdm120.toml"),
    include_str!("../../assets/profiles/sdm630.toml"),
    include_str!("../../assets/profiles/xy-md02.toml"),
    include_str!("../../assets/profiles/pzem-016.toml"),
    include_str!("../../assets/profiles/demo-loop.toml"),
];

/// A test holds that every text loads.
static BUILT_IN: LazyLock<Vec<Arc<Profile>>> = LazyLock::new(|| {
    BUILT_IN_TEXTS.iter().filter_map(|text| Profile::from_toml(text).ok().map(Arc::new)).collect()
});

#[derive(Clone, Debug)]
pub struct Catalog {
    profiles: Vec<Arc<Profile>>,
}

impl Default for Catalog {
    fn default() -> Self {
        Self { profiles: BUILT_IN.clone() }
    }
}

impl Catalog {
    /// The built-in profiles and those in `folder`, with a message for each file that is bad.
    pub fn with_folder(folder: Option<&Path>) -> (Self, Vec<String>) {
        let entries = folder.and_then(|folder| std::fs::read_dir(folder).ok());
        let mut paths: Vec<PathBuf> = entries
            .into_iter()
            .flatten()
            .filter_map(|entry| Some(entry.ok()?.path()))
            .filter(|path| has_extension(path, "toml") || has_extension(path, "csv"))
            .collect();
        paths.sort();
        let mut catalog = Self::default();
        let mut problems = Vec::new();
        for path in paths {
            if let Err(error) = load_profile(&path).and_then(|it| catalog.insert(Arc::new(it))) {
                problems.push(format!("{}: {error}", path.display()));
            }
        }
        (catalog, problems)
    }

    pub fn is_built_in(id: &ProfileId) -> bool {
        BUILT_IN.iter().any(|profile| profile.id() == id)
    }

    /// Adds a user's profile, or replaces the one with its id.
    pub fn insert(&mut self, profile: Arc<Profile>) -> Result<(), ProfileError> {
        if Self::is_built_in(profile.id()) {
            let id = profile.id();
            return Err(ProfileError::Invalid(format!("the id \"{id}\" is a built-in profile's")));
        }
        self.profiles.retain(|known| known.id() != profile.id());
        self.profiles.push(profile);
        Ok(())
    }

    pub fn get(&self, id: &ProfileId) -> Option<&Arc<Profile>> {
        self.profiles.iter().find(|profile| profile.id() == id)
    }

    pub fn all(&self) -> &[Arc<Profile>] {
        &self.profiles
    }

    /// `id`, or a numbered variant of it that no profile has.
    pub fn unused_id(&self, id: &ProfileId) -> ProfileId {
        let numbered = (2..).map(|number| ProfileId(format!("{id}-{number}")));
        let mut candidates = [id.clone()].into_iter().chain(numbered);
        candidates.find(|candidate| self.get(candidate).is_none()).unwrap_or_default()
    }

    /// A profile by its id, or else the file of that name.
    pub fn resolve(&self, name: &str) -> Result<Arc<Profile>, String> {
        if let Some(profile) = self.profiles.iter().find(|it| it.id().0.eq_ignore_ascii_case(name))
        {
            return Ok(profile.clone());
        }
        load_profile(Path::new(name)).map(Arc::new).map_err(|error| match error {
            ProfileError::File(FileError::Io(io)) if io.kind() == std::io::ErrorKind::NotFound => {
                let ids: Vec<_> = self.profiles.iter().map(|it| it.id().0.as_str()).collect();
                format!("no profile or file \"{name}\": the profiles are {}", ids.join(", "))
            }
            error => format!("profile {name}: {error}"),
        })
    }
}

/// As CSV if the name ends so, else as TOML.
pub fn save_profile(profile: &Profile, path: &Path) -> Result<(), text_file::PathError> {
    let bytes = if has_extension(path, "csv") {
        point_list::export(profile)
    } else {
        profile.to_toml().map(String::into_bytes)
    };
    text_file::save(path, &bytes.map_err(|error| text_file::cannot_save(path, error))?)
}

/// A TOML profile, or a plain CSV list of points.
fn load_profile(path: &Path) -> Result<Profile, ProfileError> {
    let text = text_file::read(path)?;
    if has_extension(path, "toml") || text.lines().any(|line| line.starts_with("format =")) {
        return Profile::from_toml(&text);
    }
    point_list::parse(&path.file_stem().unwrap_or_default().to_string_lossy(), &text)
}

#[test]
fn every_built_in_profile_loads_and_survives_saving() {
    for text in BUILT_IN_TEXTS {
        let profile = Profile::from_toml(text).unwrap();
        assert_eq!(Profile::from_toml(&profile.to_toml().unwrap()).unwrap(), profile);
        let csv = text_file::decode(&point_list::export(&profile).unwrap());
        assert_eq!(point_list::parse("other", &csv).unwrap(), profile);
    }
}
