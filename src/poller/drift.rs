//! Follows where a stack that hunts for frames, such as pymodbus, may be in the bytes on the line.
//!
//! A neighbour's reply sets it *adrift*: it takes the end of each request for the start of the
//! next. The `00 01` that ends a read of one register looks like the start of an FC1 request, so
//! such reads keep it adrift for ever, and no silence helps. A *rinse* is two reads that bring it back.

use std::collections::BTreeSet;

use crate::modbus::{Address, Catch, Hunter, LONGEST_HUNTED_FRAME, Request, Span, Table, UnitId};

/// A reserved address, which no maker uses as a general one.
pub const NOBODY: UnitId = UnitId(251);
const RINSE_BYTES: usize = 16;
/// Enough to fill the longest frame, and then to find the end of one.
pub const MOST_RINSES: usize = LONGEST_HUNTED_FRAME.div_ceil(RINSE_BYTES) + 2;

/// Its count of 7 and its CRC look like a whole FC7 request, so a stack that is adrift ends a frame
/// where this one ends. For `NOBODY`, no other byte after the function could be a function code.
pub fn rinse_opener(table: Table) -> Request {
    seven_registers(table, 0x000A)
}

/// The same, in the shape of a filler, so that stacks that frame by length stay in step.
pub fn rinse_closer() -> Request {
    seven_registers(Table::Holding, 0x0321)
}

fn seven_registers(table: Table, first: u16) -> Request {
    let single = |address| Span::single(table, Address(address));
    Request::Read(single(first).through(single(first + 6)))
}

pub struct Drift {
    /// Every place where such a stack may be, given the bytes that we know of.
    places: BTreeSet<Hunter>,
    /// It may also be anywhere in a short frame, until the next rinse.
    is_unknown: bool,
    /// Bytes that we did not hear may have begun a long frame that still lacks this many.
    blind_bytes: usize,
    /// Who replied last, with no noise since.
    last_voice: Option<UnitId>,
}

impl Default for Drift {
    fn default() -> Self {
        let places = BTreeSet::from([Hunter::default()]);
        Self { places, is_unknown: false, blind_bytes: 0, last_voice: None }
    }
}

impl Drift {
    /// Whether `unit`, if it is such a stack, may lose the next request.
    pub fn is_adrift(&self, unit: UnitId) -> bool {
        let is_astray = self.is_unknown || !self.places.iter().all(Hunter::is_between_frames);
        is_astray && !self.has_last_word(unit)
    }

    /// Whether it may be waiting for the rest of a long frame that began unheard, which is rare.
    pub fn may_be_in_long_frame(&self, unit: UnitId) -> bool {
        self.blind_bytes > 0 && !self.has_last_word(unit)
    }

    /// A unit that has just answered is between frames. Only such a stack answers for `NOBODY`.
    fn has_last_word(&self, unit: UnitId) -> bool {
        self.last_voice.is_some_and(|voice| voice == unit || voice == NOBODY)
    }

    /// A short reply may have vanished under one of our frames.
    pub fn doubt(&mut self) {
        (self.is_unknown, self.last_voice) = (true, None);
    }

    pub fn doubt_all_but_last_voice(&mut self) {
        self.is_unknown = true;
    }

    /// The units have heard bytes that we do not know.
    pub fn lose_track(&mut self) {
        *self = Self { is_unknown: true, blind_bytes: LONGEST_HUNTED_FRAME, ..Self::default() };
    }

    pub fn sent(&mut self, unit: UnitId, request: &Request, bytes: &[u8]) {
        self.is_unknown &= unit != NOBODY || *request != rinse_opener(Table::Holding);
        self.follow(bytes);
    }

    pub fn replied(&mut self, unit: UnitId, bytes: &[u8]) {
        self.follow(bytes);
        // The one that spoke did not hear itself.
        self.places.insert(Hunter::default());
        self.last_voice = Some(unit);
    }

    fn follow(&mut self, frame: &[u8]) {
        self.is_unknown |= (1..=frame.len()).contains(&self.blind_bytes);
        self.blind_bytes = self.blind_bytes.saturating_sub(frame.len());
        for mut hunter in std::mem::take(&mut self.places) {
            for &byte in frame {
                // One that is handed a frame in one piece drops all of it with the garbage.
                if hunter.hear(byte) == Catch::Garbage {
                    self.places.insert(Hunter::default());
                }
            }
            self.places.insert(hunter);
        }
    }
}

#[test]
fn rinsing_brings_a_stack_back_from_any_bytes_and_once_is_nearly_always_enough() {
    use crate::modbus::Framing;
    let mut random = fastrand::Rng::with_seed(1);
    let rinses_needed = |_| {
        let bytes: Vec<u8> = (0..random.usize(1..30)).map(|_| random.u8(..)).collect();
        let mut drift = Drift::default();
        drift.replied(UnitId(1), &bytes);
        let mut rinses = 0;
        while drift.is_adrift(UnitId(2)) {
            rinses += 1;
            assert!(rinses <= MOST_RINSES, "{bytes:02X?}");
            for request in [rinse_opener(Table::Holding), rinse_closer()] {
                let frame = Framing::Rtu.encode(Default::default(), NOBODY, &request).unwrap();
                drift.sent(NOBODY, &request, &frame);
            }
        }
        rinses
    };
    let slow = (0..5000).map(rinses_needed).filter(|&rinses| rinses > 1).count();
    assert!(slow < 1000, "{slow}");
}
