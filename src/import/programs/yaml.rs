//! YAML 1.1 as Home Assistant reads it, within limits of depth and of what aliases expand to.

use std::collections::{HashMap, HashSet};

use saphyr_parser::{Event, Parser, ScalarStyle, Tag};
use serde_json::{Map, Value as Json, json};

use crate::files::text_file::{FileError, MAX_FILE_BYTES};

const MAX_DEPTH: usize = 40;
/// What a value counts for besides its text, so that the limit of bytes limits their number too.
const BYTES_PER_VALUE: u64 = 25;
const ELSEWHERE: &str = "!elsewhere";

/// Whether the value is a `!secret`, an `!include` or an alias that this file does not define.
pub fn is_elsewhere(value: &Json) -> bool {
    value.get(ELSEWHERE).is_some()
}

/// What stands in the file for such a value.
pub fn reference(value: &Json) -> Option<&str> {
    value.get(ELSEWHERE)?.as_str()
}

/// Fragments meant for pasting use aliases that they lack, which a parser refuses.
fn without_loose_aliases(text: &str) -> String {
    let name_end = |text: &str| {
        text.find(|c: char| c.is_whitespace() || ",]}".contains(c)).unwrap_or(text.len())
    };
    let anchors: HashSet<&str> =
        text.split('&').skip(1).map(|rest| &rest[..name_end(rest)]).collect();
    let mut mended = String::with_capacity(text.len());
    let mut pieces = text.split('*');
    mended += pieces.next().unwrap_or_default();
    for piece in pieces {
        let name = &piece[..name_end(piece)];
        let is_value = mended.ends_with(' ') && mended.trim_end_matches(' ').ends_with([':', '-']);
        mended +=
            if is_value && !name.is_empty() && !anchors.contains(name) { "!alias " } else { "*" };
        mended += piece;
    }
    mended
}

fn plain_scalar(text: &str) -> Json {
    let digits = text.replace('_', "");
    let (sign, unsigned) = digits.strip_prefix('-').map_or((1, digits.as_str()), |rest| (-1, rest));
    let whole = match (unsigned.strip_prefix("0x"), unsigned.strip_prefix("0b")) {
        (Some(hex), _) => i64::from_str_radix(hex, 16),
        (_, Some(binary)) => i64::from_str_radix(binary, 2),
        _ if unsigned.starts_with('0') => i64::from_str_radix(unsigned, 8),
        _ => unsigned.parse(),
    };
    match text.to_lowercase().as_str() {
        "" | "~" | "null" => Json::Null,
        "true" | "yes" | "on" => true.into(),
        "false" | "no" | "off" => false.into(),
        _ => whole.map_or_else(|_| text.into(), |whole| whole.saturating_mul(sign).into()),
    }
}

/// A list or mapping that has not ended yet.
struct Open {
    anchor: usize,
    is_mapping: bool,
    items: Vec<Json>,
    size_before: u64,
    /// How many levels its items have.
    depth: usize,
}

impl Open {
    fn close(self) -> Json {
        if !self.is_mapping {
            return self.items.into();
        }
        let (mut members, mut items) = (Map::new(), self.items.into_iter());
        while let (Some(key), Some(value)) = (items.next(), items.next()) {
            let key = key.as_str().map_or_else(|| key.to_string(), str::to_owned);
            if key != "<<" || is_elsewhere(&value) {
                members.insert(key, value);
                continue;
            }
            let merged = if let Json::Array(several) = value { several } else { vec![value] };
            for (key, value) in merged.iter().filter_map(Json::as_object).flatten() {
                let key = if key == ELSEWHERE { "<<" } else { key };
                members.entry(key).or_insert_with(|| value.clone());
            }
        }
        members.into()
    }
}

#[derive(Default)]
struct Builder {
    open: Vec<Open>,
    /// Each anchor's value, size and depth.
    anchors: HashMap<usize, (Json, u64, usize)>,
    size: u64,
    root: Option<Json>,
}

impl Builder {
    fn grow(&mut self, size: u64, depth: usize) -> Result<(), FileError> {
        self.size += size;
        if self.size > MAX_FILE_BYTES {
            let limit = MAX_FILE_BYTES / 1_000_000;
            let cause =
                format!("with its aliases written out it is larger than the limit of {limit} MB");
            return Err(FileError::Invalid(cause));
        }
        if self.open.len() + depth > MAX_DEPTH {
            return Err(FileError::Invalid(format!(
                "it is nested deeper than the limit of {MAX_DEPTH}"
            )));
        }
        Ok(())
    }

    fn add(
        &mut self,
        value: Json,
        anchor: usize,
        size: u64,
        depth: usize,
    ) -> Result<(), FileError> {
        if anchor != 0 {
            self.grow(size, 0)?;
            self.anchors.insert(anchor, (value.clone(), size, depth));
        }
        match self.open.last_mut() {
            Some(parent) => {
                parent.items.push(value);
                parent.depth = parent.depth.max(depth);
            }
            None => drop(self.root.get_or_insert(value)),
        }
        Ok(())
    }

    fn take(&mut self, event: Event) -> Result<(), FileError> {
        match event {
            Event::Scalar(text, style, anchor, tag) => {
                let size = text.len() as u64 + BYTES_PER_VALUE;
                self.grow(size, 0)?;
                let value = match tag.as_deref() {
                    Some(tag @ Tag { suffix, .. }) if !tag.is_yaml_core_schema() => {
                        json!({ ELSEWHERE: format!("!{suffix} {text}") })
                    }
                    None if style == ScalarStyle::Plain => plain_scalar(&text),
                    _ => text.as_ref().into(),
                };
                self.add(value, anchor, size, 0)
            }
            Event::Alias(anchor) => {
                let (size, depth) =
                    self.anchors.get(&anchor).map_or((0, 0), |known| (known.1, known.2));
                self.grow(size + BYTES_PER_VALUE, depth)?;
                let value = self.anchors.get(&anchor).map(|known| known.0.clone());
                self.add(value.unwrap_or_default(), 0, size, depth)
            }
            Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                let is_mapping = matches!(event, Event::MappingStart(..));
                self.open.push(Open {
                    anchor,
                    is_mapping,
                    items: Vec::new(),
                    size_before: self.size,
                    depth: 0,
                });
                self.grow(BYTES_PER_VALUE, 0)
            }
            Event::SequenceEnd | Event::MappingEnd => {
                let Some(open) = self.open.pop() else { return Ok(()) };
                let (anchor, size, depth) =
                    (open.anchor, self.size - open.size_before, open.depth + 1);
                self.add(open.close(), anchor, size, depth)
            }
            _ => Ok(()),
        }
    }
}

/// The first document. Numbers with a fraction stay text.
pub fn parse(text: &str) -> Result<Json, FileError> {
    let mut builder = Builder::default();
    for event in Parser::new_from_str(&without_loose_aliases(text)) {
        let (event, _) = event.map_err(|error| FileError::Damaged {
            line: error.marker().line(),
            cause: error.info().to_owned(),
        })?;
        builder.take(event)?;
    }
    Ok(builder.root.unwrap_or_default())
}
