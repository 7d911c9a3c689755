//! The XML and the JSON form of a project, read into one shape.

use crate::files::text_file::FileError;
use serde_json::Value as Json;
use std::collections::BTreeMap;

pub const MAX_ITEMS: usize = 10_000;
/// The XML parser recurses, and a real project is five deep.
const MAX_NESTING: i32 = 40;

/// An element's or object's simple members, by lower-case name.
#[derive(Clone, Default)]
pub struct Fields(pub BTreeMap<String, String>);

impl Fields {
    pub fn text(&self, names: &[&str]) -> &str {
        names.iter().find_map(|name| self.0.get(*name)).map_or("", |text| text.trim())
    }

    pub fn parsed<T: std::str::FromStr>(&self, names: &[&str]) -> Option<T> {
        self.text(names).parse().ok()
    }

    pub fn is_off(&self, name: &str) -> bool {
        self.text(&[name]).eq_ignore_ascii_case("false")
    }
}

#[derive(Default)]
pub struct ProjectFile {
    pub connections: Vec<Fields>,
    pub devices: Vec<Fields>,
    pub signals: Vec<Fields>,
    /// The poll time and the width of the sliding window.
    pub settings: Fields,
}

pub fn from_xml(text: &str) -> Result<ProjectFile, FileError> {
    let mut depth = 0;
    for tag in text.split('<').skip(1).filter(|tag| !tag.starts_with(['!', '?'])) {
        let is_empty = tag.split('>').next().is_some_and(|inside| inside.ends_with('/'));
        depth = (depth + if tag.starts_with('/') { -1 } else { i32::from(!is_empty) }).max(0);
        if depth > MAX_NESTING {
            return Err(FileError::Invalid(format!(
                "it is nested deeper than the limit of {MAX_NESTING}"
            )));
        }
    }
    let document = roxmltree::Document::parse(text).map_err(|error| FileError::Damaged {
        line: error.pos().row as usize,
        cause: error.to_string(),
    })?;
    let mut contents = ProjectFile::default();
    for node in document.descendants().filter(roxmltree::Node::is_element) {
        let attributes = node.attributes().map(|it| (it.name(), it.value()));
        let children = node.children().filter_map(|it| Some((it.tag_name().name(), it.text()?)));
        let fields = Fields(
            attributes
                .chain(children)
                .map(|(name, text)| (name.to_lowercase(), text.to_owned()))
                .collect(),
        );
        match node.tag_name().name() {
            "connection" => contents.connections.push(fields),
            "device" => contents.devices.push(fields),
            "register" => contents.signals.push(fields),
            "log" | "xaxis" => contents.settings.0.extend(fields.0),
            _ => {}
        }
    }
    Ok(contents)
}

pub fn from_json(text: &str) -> Result<ProjectFile, FileError> {
    let root: Json = serde_json::from_str(text)
        .map_err(|error| FileError::Damaged { line: error.line(), cause: error.to_string() })?;
    let fields = |object: &Json| {
        let members = object.as_object().into_iter().flatten().filter(|it| !it.1.is_null());
        let text = |value: &Json| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        Fields(members.map(|(name, value)| (name.to_lowercase(), text(value))).collect())
    };
    let list =
        |array: &Json| array.as_array().into_iter().flatten().map(fields).collect::<Vec<_>>();
    let mut contents = ProjectFile {
        signals: list(&root["scope"]),
        settings: fields(&root["log"]),
        ..ProjectFile::default()
    };
    contents.settings.0.extend(fields(&root["view"]["scale"]["xaxis"]).0);
    for adapter in root["adapters"].as_array().into_iter().flatten() {
        contents.connections.extend(list(&adapter["settings"]["connections"]));
        contents.devices.extend(list(&adapter["settings"]["devices"]));
    }
    // Names may stand apart from the Modbus settings.
    for named in list(&root["devices"]).into_iter().take(MAX_ITEMS) {
        let is_same = |it: &&mut Fields| it.text(DEVICE_ID) == named.text(DEVICE_ID);
        if let Some(device) = contents.devices.iter_mut().take(MAX_ITEMS).find(is_same) {
            device.0.entry("name".into()).or_insert_with(|| named.text(&["name"]).to_owned());
        }
    }
    Ok(contents)
}

pub const DEVICE_ID: &[&str] = &["deviceid", "id"];
