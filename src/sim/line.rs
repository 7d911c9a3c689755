//! A simulated line as a link that a poller can open.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::SimUnit;
use super::wire::Wire;
use crate::link::{Clock, Connector, Link, LinkError, Medium};
use crate::modbus::LineSettings;

const NAME: &str = "the simulated line";

/// A handle on the line; clones share it.
#[derive(Clone)]
pub struct SimLine {
    wire: Arc<Mutex<Wire>>,
    clock: Clock,
}

impl SimLine {
    pub fn new(medium: Medium, clock: Clock, units: Vec<SimUnit>) -> Self {
        Self { wire: Arc::new(Mutex::new(Wire::new(medium, units))), clock }
    }

    pub fn wire(&self) -> MutexGuard<'_, Wire> {
        self.wire.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn working_wire(&self) -> Result<MutexGuard<'_, Wire>, LinkError> {
        match self.wire() {
            wire if wire.unplugged => Err(LinkError::Lost(NAME.into(), "unplugged".into())),
            wire => Ok(wire),
        }
    }
}

impl Link for SimLine {
    fn send(&mut self, bytes: &[u8]) -> Result<(), LinkError> {
        let (mut wire, now) = (self.working_wire()?, self.clock.now());
        // Like a socket, it takes bytes for a peer that has gone.
        if now < wire.host.closes_at() {
            wire.transmit(bytes, now);
        }
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], wait: Duration) -> Result<usize, LinkError> {
        let (next, lateness) = {
            let mut wire = self.working_wire()?;
            let is_late = !wire.wakes_late.is_zero() && wire.random.u8(..50) == 0;
            let share = if is_late { wire.random.f64() } else { 0.0 };
            (wire.next_event(), wire.wakes_late.mul_f64(share))
        };
        self.clock.sleep_until(next.min(self.clock.now() + wait) + lateness);
        let (mut wire, now) = (self.working_wire()?, self.clock.now());
        match wire.deliver(buffer, now) {
            0 if now >= wire.host.closes_at() => Err(LinkError::ClosedByPeer(NAME.into())),
            count => Ok(count),
        }
    }

    fn set_line(&mut self, line: LineSettings) -> Result<(), LinkError> {
        self.working_wire()?.set_line(line, self.clock.now());
        Ok(())
    }
}

impl Connector for SimLine {
    fn open(&mut self) -> Result<Box<dyn Link>, LinkError> {
        let mut wire = self.wire();
        if wire.unplugged {
            return Err(LinkError::PortMissing(NAME.into()));
        }
        wire.open(self.clock.now());
        Ok(Box::new(self.clone()))
    }

    #[expect(clippy::misnamed_getters, reason = "`medium` changes while a scan tries others")]
    fn medium(&self) -> Medium {
        self.wire().home
    }

    fn name(&self) -> String {
        NAME.into()
    }
}
