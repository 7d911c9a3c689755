//! How a simulated unit tells a request from the other bytes on a serial line.

use std::time::Duration;

use crate::link::Time;
use crate::modbus::{FrameSearch, SearchResult, UnitId};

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
    /// Like pymodbus, it ignores silence and reads other units' replies as requests. It answers FC7
    /// for all, and refuses a neighbour's exception in that neighbour's name.
    FrameSearch(Intake),
}

/// How bytes reach a stack that searches for frames.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(not(test), expect(dead_code, reason = "the demo's units follow the standard"))]
pub enum Intake {
    ByByte,
    /// As through a USB adapter, so that garbage takes the rest of its frame with it.
    ByFrame,
}

impl Firmware {
    pub fn searches_for_frames(self) -> bool {
        matches!(self, Self::FrameSearch(_))
    }
}

/// One byte, as a unit hears it.
#[derive(Clone, Copy)]
pub(super) struct Sound {
    pub byte: u8,
    pub at: Time,
    pub is_its_own: bool,
    pub ends_frame: bool,
}

/// What one unit has made of the bytes so far.
#[derive(Default)]
pub(super) struct Ear {
    frame: Vec<u8>,
    awaits_reply: bool,
    /// The request that the last byte completed.
    completed: Option<Vec<u8>>,
    last_byte: Option<Time>,
    search: FrameSearch,
    drops_rest_of_frame: bool,
}

impl Ear {
    /// Whether the unit is ready for a request that starts now. Call it before the request's bytes.
    pub fn is_ready(&self, firmware: Firmware, now: Time) -> bool {
        match firmware {
            Firmware::Textbook | Firmware::ByLength(_) | Firmware::FrameSearch(_) => true,
            Firmware::Timer(quiet) | Firmware::Spaced(quiet) => {
                self.last_byte.is_none_or(|last| now - last >= quiet)
            }
        }
    }

    /// Whether the unit took the bytes that have just ended for one request.
    pub fn has_framed(&self, firmware: Firmware, request: &[u8]) -> bool {
        let counts_bytes = matches!(firmware, Firmware::ByLength(_) | Firmware::FrameSearch(_));
        !counts_bytes || self.completed.as_deref() == Some(request)
    }

    pub fn is_between_frames(&self) -> bool {
        self.search.is_between_frames()
    }

    pub fn hear(&mut self, firmware: Firmware, own: UnitId, sound: Sound) {
        if sound.is_its_own && !matches!(firmware, Firmware::Spaced(_)) {
            return;
        }
        let silence = self.last_byte.replace(sound.at).map(|last| sound.at - last);
        match firmware {
            Firmware::ByLength(wait) => {
                self.count(own, sound.byte, silence.is_some_and(|silence| silence >= wait))
            }
            Firmware::FrameSearch(intake) => self.search_for_frame(intake, sound),
            Firmware::Textbook | Firmware::Timer(_) | Firmware::Spaced(_) => {}
        }
    }

    fn search_for_frame(&mut self, intake: Intake, sound: Sound) {
        self.completed = None;
        if !self.drops_rest_of_frame {
            match self.search.hear(sound.byte) {
                SearchResult::Nothing => {}
                SearchResult::Frame(frame) => self.completed = Some(frame),
                SearchResult::Garbage => self.drops_rest_of_frame = intake == Intake::ByFrame,
            }
        }
        self.drops_rest_of_frame &= !sound.ends_frame;
    }

    fn count(&mut self, own: UnitId, byte: u8, starts_afresh: bool) {
        if starts_afresh {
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
