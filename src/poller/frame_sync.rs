//! Tracks whether a stack that searches for frames, such as pymodbus, is in frame sync.
//!
//! A neighbour's reply puts it out of frame sync: it takes the end of each request for the start of
//! the next. The `00 01` that ends a read of one register looks like the start of an FC1 request,
//! so such reads keep it out of sync for ever, and no silence helps. A *resync* is two reads that
//! bring it back.

use std::collections::BTreeSet;

use crate::modbus::{
    Address, FrameSearch, LONGEST_SEARCHED_FRAME, Request, SearchResult, Span, Table, UnitId,
};

/// No maker uses this reserved address as a universal one.
pub const RESERVED_ADDRESS: UnitId = UnitId(251);
const RESYNC_BYTES: usize = 16;
/// Enough to fill the longest frame, and then to find the end of one.
pub const MOST_RESYNCS: usize = LONGEST_SEARCHED_FRAME.div_ceil(RESYNC_BYTES) + 2;

/// Its count of 7 and its CRC look like a whole FC7 request, so a stack that is out of sync ends a
/// frame where this one ends. At `RESERVED_ADDRESS`, no other byte after the function could be a function
/// code.
pub fn first_resync_request(table: Table) -> Request {
    seven_registers(table, 0x000A)
}

/// The same, in the shape of a dummy request, so that stacks that frame by length stay in step.
pub fn second_resync_request() -> Request {
    seven_registers(Table::Holding, 0x0321)
}

fn seven_registers(table: Table, first: u16) -> Request {
    let single = |address| Span::single(table, Address(address));
    Request::Read(single(first).through(single(first + 6)))
}

pub struct FrameSync {
    /// Every state that such a stack may be in, given the bytes that we know of.
    states: BTreeSet<FrameSearch>,
    /// It may also be anywhere in a short frame, until the next resync.
    is_unknown: bool,
    /// Bytes that we did not hear may have begun a long frame that still lacks this many.
    blind_bytes: usize,
    /// Who replied last, with no noise since.
    last_replier: Option<UnitId>,
}

impl Default for FrameSync {
    fn default() -> Self {
        let states = BTreeSet::from([FrameSearch::default()]);
        Self { states, is_unknown: false, blind_bytes: 0, last_replier: None }
    }
}

impl FrameSync {
    /// Whether `unit`, if it is such a stack, may lose the next request.
    pub fn is_out_of_sync(&self, unit: UnitId) -> bool {
        let may_be_mid_frame =
            self.is_unknown || !self.states.iter().all(FrameSearch::is_between_frames);
        may_be_mid_frame && !self.replied_last(unit)
    }

    /// Whether it may be waiting for the rest of a long frame that began unheard, which is rare.
    pub fn may_be_in_long_frame(&self, unit: UnitId) -> bool {
        self.blind_bytes > 0 && !self.replied_last(unit)
    }

    /// A unit that has just answered is between frames. Only such a stack answers for `RESERVED_ADDRESS`.
    fn replied_last(&self, unit: UnitId) -> bool {
        self.last_replier.is_some_and(|replier| replier == unit || replier == RESERVED_ADDRESS)
    }

    /// A short reply may have vanished under one of our frames.
    pub fn mark_uncertain(&mut self) {
        (self.is_unknown, self.last_replier) = (true, None);
    }

    pub fn mark_uncertain_except_last_replier(&mut self) {
        self.is_unknown = true;
    }

    /// The units have heard bytes that we do not know.
    pub fn lose_track(&mut self) {
        *self = Self { is_unknown: true, blind_bytes: LONGEST_SEARCHED_FRAME, ..Self::default() };
    }

    pub fn sent(&mut self, unit: UnitId, request: &Request, bytes: &[u8]) {
        self.is_unknown &=
            unit != RESERVED_ADDRESS || *request != first_resync_request(Table::Holding);
        self.follow(bytes);
    }

    pub fn replied(&mut self, unit: UnitId, bytes: &[u8]) {
        self.follow(bytes);
        // The one that spoke did not hear itself.
        self.states.insert(FrameSearch::default());
        self.last_replier = Some(unit);
    }

    fn follow(&mut self, frame: &[u8]) {
        self.is_unknown |= (1..=frame.len()).contains(&self.blind_bytes);
        self.blind_bytes = self.blind_bytes.saturating_sub(frame.len());
        for mut search in std::mem::take(&mut self.states) {
            for &byte in frame {
                // One that is handed a frame in one piece drops all of it with the garbage.
                if search.hear(byte) == SearchResult::Garbage {
                    self.states.insert(FrameSearch::default());
                }
            }
            self.states.insert(search);
        }
    }
}

#[test]
fn a_resync_brings_a_stack_back_from_any_bytes_and_one_is_nearly_always_enough() {
    use crate::modbus::Framing;
    let mut random = fastrand::Rng::with_seed(1);
    let resyncs_needed = |_| {
        let bytes: Vec<u8> = (0..random.usize(1..30)).map(|_| random.u8(..)).collect();
        let mut frame_sync = FrameSync::default();
        frame_sync.replied(UnitId(1), &bytes);
        let mut resyncs = 0;
        while frame_sync.is_out_of_sync(UnitId(2)) {
            resyncs += 1;
            assert!(resyncs <= MOST_RESYNCS, "{bytes:02X?}");
            for request in [first_resync_request(Table::Holding), second_resync_request()] {
                let frame =
                    Framing::Rtu.encode(Default::default(), RESERVED_ADDRESS, &request).unwrap();
                frame_sync.sent(RESERVED_ADDRESS, &request, &frame);
            }
        }
        resyncs
    };
    let slow = (0..5000).map(resyncs_needed).filter(|&resyncs| resyncs > 1).count();
    assert!(slow < 1000, "{slow}");
}
