//! Carries out what the workbench asks of the poller.

use super::*;
use crate::poller::watchdog::Watchdog;
use crate::poller::{Command, JobEvent};

impl Engine {
    pub fn obey(&mut self, command: Command) {
        match command {
            Command::SetUp(setup) => self.site.borrow_mut().set_up(setup),
            Command::Watch(id, wants) => {
                if let Some(unit) = self.site.borrow_mut().units.get_mut(&id) {
                    unit.schedule.set_wants(wants, &unit.rules);
                    let described = unit.setup.profile.file().watchdog.as_ref();
                    unit.watchdog = described
                        .map(|it| unit.watchdog.take().unwrap_or_else(|| Watchdog::new(it)));
                }
            }
            Command::Forget(id) => drop(self.site.borrow_mut().units.remove(&id)),
            Command::SetTiming { timeout, retries } => {
                let mut site = self.site.borrow_mut();
                (site.timeout, site.retries) = (timeout, retries);
            }
            Command::ResetHealth => {
                self.monitor = Monitor::new(self.site.borrow().medium, self.clock.now());
            }
            Command::Start(id, _) if self.sniffer.is_some() => {
                self.emit(Event::Job(id, JobEvent::refused_while_listening()));
            }
            Command::Start(id, _) if self.phase == Phase::Closing => {
                self.emit(Event::Job(id, JobEvent::refused_while_closing()));
            }
            Command::Start(id, job) if job.waits_its_turn() => {
                self.queued_writes.push_back((id, job));
            }
            Command::Start(id, job) => self.spawn(Owner::Job(id), |bus| jobs::run(bus, job)),
            Command::Cancel(id) => self.cancel(|owner| owner == Owner::Job(id)),
            Command::Close => {
                self.phase = Phase::Closing;
                self.cancel(|_| true);
                self.tasks.retain(|task| !matches!(task.owner, Owner::Poll(_)));
            }
        }
    }

    fn cancel(&self, is_meant: impl Fn(Owner) -> bool) {
        for task in self.tasks.iter().filter(|task| is_meant(task.owner)) {
            task.slot.borrow_mut().cancelled = true;
        }
    }
}
