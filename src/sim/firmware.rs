//! How a simulated unit tells a request from the other bytes on a serial line.

use std::time::Duration;

use crate::link::Time;
use crate::modbus::UnitId;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(not(test), expect(dead_code, reason = "the demo's units follow the standard"))]
pub enum Firmware {
    /// A frame ends with 3.5 characters of silence.
    #[default]
    Textbook,
    /// Like libmodbus, it counts bytes. It takes what follows a request to another address for that
    /// unit's reply, and starts afresh only after this much silence.
    ByLength(Duration),
    /// A frame ends on a timer, so other traffic closer than this on either side spoils it.
    Timer(Duration),
    /// It ignores a request this soon after any frame, its own reply included.
    Spaced(Duration),
    /// Like pymodbus, it loses the request after another unit's reply, and answers FC7 for all.
    Hunting,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Talker {
    Master,
    Itself,
    Another,
}

/// What one unit has made of the bytes so far.
#[derive(Default)]
pub(super) struct Ear {
    frame: Vec<u8>,
    awaits_reply: bool,
    /// The request that the last byte completed.
    completed: Option<Vec<u8>>,
    last_byte: Option<Time>,
    heard_another: bool,
}

impl Ear {
    /// Whether the unit is ready for a request that starts now. Call it before the request's bytes.
    pub fn is_ready(&mut self, firmware: Firmware, now: Time) -> bool {
        match firmware {
            Firmware::Textbook | Firmware::ByLength(_) => true,
            Firmware::Timer(quiet) | Firmware::Spaced(quiet) => {
                self.last_byte.is_none_or(|last| now - last >= quiet)
            }
            Firmware::Hunting => !std::mem::take(&mut self.heard_another),
        }
    }

    /// Whether the unit took the bytes that have just ended for one request.
    pub fn has_framed(&self, firmware: Firmware, request: &[u8]) -> bool {
        !matches!(firmware, Firmware::ByLength(_)) || self.completed.as_deref() == Some(request)
    }

    pub fn hear(&mut self, firmware: Firmware, own: UnitId, byte: u8, talker: Talker, at: Time) {
        if talker == Talker::Itself && !matches!(firmware, Firmware::Spaced(_)) {
            return;
        }
        self.heard_another |= talker == Talker::Another;
        let silence = self.last_byte.replace(at).map(|last| at - last);
        let Firmware::ByLength(wait) = firmware else { return };
        if silence.is_some_and(|silence| silence >= wait) {
            self.frame.clear();
            self.awaits_reply = false;
        }
        self.frame.push(byte);
        self.completed = None;
        if Some(self.frame.len()) != self.expected_length() {
            return;
        }
        let frame = std::mem::take(&mut self.frame);
        if self.awaits_reply {
            self.awaits_reply = false;
        } else {
            self.awaits_reply = ![own.0, 0].contains(&frame[0]);
            self.completed = Some(frame);
        }
    }

    /// `None` until enough of the frame is there to tell.
    fn expected_length(&self) -> Option<usize> {
        let counted = |at: usize| Some(at + 3 + usize::from(*self.frame.get(at)?));
        match (self.awaits_reply, *self.frame.get(1)?) {
            (false, 0..=6) | (true, 5 | 6 | 15 | 16) => Some(8),
            (false, 15 | 16) => counted(6),
            (false, _) => Some(4),
            (true, 0..=4 | 17) => counted(2),
            (true, _) => Some(5),
        }
    }
}
