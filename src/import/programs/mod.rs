//! Files that a program wrote or reads, in which every field has a known meaning.

pub mod handover;
mod home_assistant;
mod mbmap;
pub mod modpoll;
mod yaml;

use serde_json::Value as Json;

use super::rows::MAX_CELL_BYTES;
use super::{Device, Note, cells};
use crate::device::{Profile, ProfileError, point_list};
use crate::files::text_file::FileError;

/// Why an entry gives no point.
#[derive(Debug, thiserror::Error)]
enum BadEntry {
    #[error("it has no {0}")]
    Missing(&'static str),
    #[error("its {key}, {value}, cannot be used")]
    Unusable { key: &'static str, value: Json },
    #[error("its {0} is kept in another file")]
    Elsewhere(&'static str),
    #[error("{cause}")]
    BadPoint { cause: String },
}

/// The members of an object, which both JSON and YAML are read into.
#[derive(Clone, Copy)]
struct Keys<'a>(&'a Json);

impl<'a> Keys<'a> {
    fn text(self, key: &str) -> String {
        match &self.0[key] {
            Json::String(text) => {
                let start = &text[..text.floor_char_boundary(MAX_CELL_BYTES)];
                start.split_whitespace().collect::<Vec<_>>().join(" ")
            }
            Json::Number(number) => number.to_string(),
            _ => String::new(),
        }
    }

    fn list(self, key: &str) -> impl Iterator<Item = Keys<'a>> + use<'a> {
        self.0[key].as_array().into_iter().flatten().map(Keys)
    }

    /// `None` if the key is absent. A value that is there but unusable is never taken as absent.
    fn read<T>(
        self,
        key: &'static str,
        read: impl FnOnce(&'a Json) -> Option<T>,
    ) -> Result<Option<T>, BadEntry> {
        match &self.0[key] {
            Json::Null => Ok(None),
            value if yaml::is_elsewhere(value) => Err(BadEntry::Elsewhere(key)),
            value => read(value)
                .map(Some)
                .ok_or_else(|| BadEntry::Unusable { key, value: value.clone() }),
        }
    }

    fn whole<T: TryFrom<i64>>(self, key: &'static str) -> Result<Option<T>, BadEntry> {
        self.read(key, |value| whole(value)?.try_into().ok())
    }

    fn number(self, key: &'static str) -> Result<Option<f64>, BadEntry> {
        self.read(key, |value| value.as_f64().or_else(|| value.as_str()?.trim().parse().ok()))
    }

    /// What the key's word stands for.
    fn word<T: Copy>(self, key: &'static str, words: &[(&str, T)]) -> Result<Option<T>, BadEntry> {
        self.read(key, |value| {
            let written = value.as_str()?;
            words
                .iter()
                .find(|(word, _)| word.eq_ignore_ascii_case(written))
                .map(|&(_, meant)| meant)
        })
    }
}

fn whole(value: &Json) -> Option<i64> {
    let exact = value.as_f64().filter(|number| number.fract() == 0.0 && number.abs() < 1e15);
    value
        .as_i64()
        .or(exact.map(|number| number as i64))
        .or_else(|| cells::whole_number(value.as_str()?.trim()))
}

/// `None` if the text is in none of these formats, and so is taken as a table.
pub fn read(
    name: &str,
    text: &str,
    notes: &mut Vec<Note>,
) -> Option<Result<Vec<Device>, ProfileError>> {
    let one = |profile: Result<Profile, ProfileError>| Some(profile.map(|it| vec![it.into()]));
    let refuse = |cause: &str| Some(Err(FileError::Invalid(cause.into()).into()));
    let start = text.trim_start();
    let is_key = |line: &str, key: &str| {
        line.strip_prefix(key).is_some_and(|rest| rest.trim_start().starts_with('='))
    };
    let has_key = |key| text.lines().take(200).any(|line| is_key(line, key));
    if point_list::is_export(text) {
        one(point_list::parse(name, text))
    } else if start.starts_with('{') {
        one(mbmap::read(name, text, notes))
    } else if has_key("@mbmap") {
        refuse("it is an mbmap file of version 1, and only version 2 (JSON) is read")
    } else if has_key("format") && has_key("id") {
        one(Profile::from_toml(text))
    } else if start.starts_with("%PDF") {
        refuse("it is a PDF: copy the table in a PDF viewer and paste it, or save it as text")
    } else if home_assistant::is_its_yaml(text) {
        Some(home_assistant::read(name, text, notes))
    } else {
        None
    }
}
