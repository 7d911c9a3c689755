//! The running or last search for Modbus TCP hosts, and adding one to the project.

use std::net::SocketAddr;

use crossbeam_channel::TryRecvError;

use super::gate::Gate;
use super::plant::Invalidation;
use super::workflow::{JobUpdate, Workflow};
use super::{LinkAction, Notification, Plant};
use crate::poller::{Endpoint, FindStatus, Host, HostRange, HostSearch};
use crate::project::{LineKey, Unit};

pub enum HostAction {
    Search(HostRange, u16),
    Cancel,
    /// Makes the host a line of the project, with the unit that answered, and connects it.
    Add(SocketAddr),
}

#[derive(Default)]
pub struct Hosts {
    search: Option<HostSearch>,
    /// In address order.
    pub found: Vec<Host>,
    pub tried: usize,
    /// How many addresses the range has; 0 before the first search.
    pub total: usize,
}

impl Hosts {
    pub fn is_searching(&self) -> bool {
        self.search.is_some()
    }

    /// The project's line to this host, if it has one.
    pub fn line_of(plant: &Plant, address: SocketAddr) -> Option<LineKey> {
        let lines = &plant.project.lines;
        lines.iter().find(|line| line.link == endpoint(address)).map(|line| line.key)
    }

    pub(super) fn apply(&mut self, action: HostAction, plant: &mut Plant) {
        match action {
            HostAction::Search(range, port) => {
                let runtime = plant.runtime.clone();
                let search =
                    HostSearch::start(range, port, plant.catalog.all(), move || runtime.wake_now());
                *self = Self { search: Some(search), total: range.count(), ..Self::default() };
            }
            HostAction::Cancel => self.search = None,
            HostAction::Add(address) => self.add(address, plant),
        }
    }

    pub(super) fn catch_up(&mut self) {
        while let Some(search) = &self.search {
            match search.results.try_recv() {
                Ok(host) => {
                    self.tried += 1;
                    self.found.extend(host);
                    self.found.sort_by_key(|host| host.address);
                }
                Err(TryRecvError::Empty) => break,
                Err(TryRecvError::Disconnected) => self.search = None,
            }
        }
    }

    fn add(&self, address: SocketAddr, plant: &mut Plant) {
        let Some(host) = self.found.iter().find(|host| host.address == address) else { return };
        if Self::line_of(plant, address).is_some() {
            return;
        }
        // A project starts with one line, which need not stay behind empty.
        let unused = match &plant.project.lines[..] {
            [only] if only.units.is_empty() && !plant.links.connection(only.key).has_poller() => {
                Some(only.key)
            }
            _ => None,
        };
        let line = unused.unwrap_or_else(|| plant.edit().add_line(endpoint(address)));
        plant.apply_link(LinkAction::SetEndpoint(line, endpoint(address)));
        if let Some(find) = host.unit.as_ref().filter(|find| find.status == FindStatus::Found) {
            let name = if find.description.is_empty() {
                address.ip().to_string()
            } else {
                find.description.clone()
            };
            if let Some(unit) =
                plant.add_unit(line, Unit::new(find.unit, &name, find.profile.clone()))
            {
                plant.report(Notification::UnitAdded(unit));
            }
        }
        plant.apply_link(LinkAction::Connect(line));
    }
}

impl Workflow for Hosts {
    fn take_event(&mut self, _: &mut Plant, _: &mut Gate, _: JobUpdate) {}

    fn invalidate(&mut self, _: &mut Plant, _: &mut Gate, _: Invalidation) {}

    fn reset(&mut self, _: &mut Plant) {
        // The hosts are on the network whichever project is open.
    }
}

fn endpoint(address: SocketAddr) -> Endpoint {
    Endpoint::Tcp { host: address.to_string() }
}
