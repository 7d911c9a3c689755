//! Adds the units and links of a file that describes a whole installation. Nothing is connected.

use std::collections::BTreeMap;

use crate::import::Device;
use crate::project::{LineKey, Unit};
use crate::workbench::{Notification, Workbench, counted};

impl Workbench {
    pub(super) fn add_installation(&mut self) {
        let Some(imported) = self.maps.draft.as_ref().and_then(|draft| draft.imported()) else {
            return;
        };
        let (mut lines, mut added, mut remarks) = (BTreeMap::new(), Vec::new(), Vec::new());
        for device in imported.devices.clone() {
            let name = device.profile.name();
            let Some(id) = self.save_as_new(&device.profile, name, None) else { continue };
            let line = *lines
                .entry(device.line.clone())
                .or_insert_with(|| self.line_for(&device, &mut remarks));
            let Some(address) = device.address else {
                remarks
                    .push(format!("The file has no address for {name}: add it with its profile."));
                continue;
            };
            let Some(profile) = self.plant.catalog.get(&id).cloned() else { continue };
            match self.plant.add_unit_with(line, Unit::new(address, name, Some(id)), profile) {
                Ok(key) => added.push(key),
                Err(error) => remarks.push(format!("{name} was not added: {error}.")),
            }
        }
        if let Some(&first) = added.first() {
            self.plant.report(Notification::UnitAdded(first));
        }
        if !remarks.is_empty() {
            let title = format!("Added {}", counted(added.len(), "unit"));
            self.plant.report(Notification::Message { title, lines: remarks });
        }
    }

    /// The project's line with the same link, or a new one.
    fn line_for(&mut self, device: &Device, remarks: &mut Vec<String>) -> LineKey {
        let mut lines = self.plant.project.lines.iter();
        if let Some(line) = lines.find(|line| Some(&line.link) == device.link.as_ref()) {
            return line.key;
        }
        if device.link.is_none() {
            remarks.push(format!(
                "The file does not give the link of {}. Choose its port or host.",
                device.line
            ));
        }
        let project = self.plant.edit();
        let key = project.add_line(device.link.clone().unwrap_or_default());
        if let Some(line) = project.line_mut(key) {
            line.name.clone_from(&device.line);
        }
        key
    }
}
