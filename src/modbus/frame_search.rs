//! Frame search: how a stack that ignores silence, such as pymodbus, finds requests on an RTU line.
//!
//! It skips bytes until one could be a function code, takes as many as a request of that function
//! has, and drops them if the CRC is wrong. It reads other units' replies the same way.

use super::Framing;

/// The most bytes that it can be waiting for: FC23 with a byte count of 255.
pub const LONGEST_SEARCHED_FRAME: usize = 268;
const SHORTEST_FRAME: usize = 4;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct FrameSearch {
    begun: Vec<u8>,
}

#[derive(Debug, PartialEq)]
pub enum SearchResult {
    Nothing,
    Frame(Vec<u8>),
    Garbage,
}

enum Length {
    NoRequest,
    NotYetKnown,
    Bytes(usize),
}

impl FrameSearch {
    /// Whether it will take the next byte for the start of a frame.
    pub fn is_between_frames(&self) -> bool {
        self.begun.is_empty()
    }

    pub fn hear(&mut self, byte: u8) -> SearchResult {
        self.begun.push(byte);
        match request_length(&self.begun) {
            Length::NoRequest => {
                self.begun.remove(0);
                SearchResult::Nothing
            }
            Length::Bytes(length) if length == self.begun.len() => {
                let frame = std::mem::take(&mut self.begun);
                match Framing::Rtu.unwrap(&frame) {
                    Some(_) => SearchResult::Frame(frame),
                    None => SearchResult::Garbage,
                }
            }
            Length::Bytes(_) | Length::NotYetKnown => SearchResult::Nothing,
        }
    }
}

fn request_length(begun: &[u8]) -> Length {
    if begun.len() < SHORTEST_FRAME {
        return Length::NotYetKnown;
    }
    let counted = |at: usize| match begun.get(at) {
        Some(&count) => Length::Bytes(at + 3 + usize::from(count)),
        None => Length::NotYetKnown,
    };
    match begun[1..] {
        [1..=6, ..] | [8, 0, 0..=4 | 10..=18 | 20 | 21, ..] => Length::Bytes(8),
        [7 | 11 | 12 | 17, ..] => Length::Bytes(4),
        [15 | 16, ..] => counted(6),
        [20 | 21, ..] => counted(2),
        [22, ..] => Length::Bytes(10),
        [23, ..] => counted(10),
        [24, ..] => Length::Bytes(6),
        [43, 14, ..] => Length::Bytes(7),
        [0x81..=0xFF, ..] => Length::Bytes(5),
        _ => Length::NoRequest,
    }
}

/// The bytes are from a line with pymodbus 3.16 at address 8.
#[test]
fn one_reply_of_a_neighbour_costs_every_read_of_one_register_after_it() {
    let (read, reply) = ([8, 3, 0, 0, 0, 1, 0x84, 0x93], [0x16, 3, 2, 0, 1, 0x0D, 0x87]);
    let mut search = FrameSearch::default();
    let mut frames = |bytes: &[u8]| {
        bytes.iter().filter(|&&byte| matches!(search.hear(byte), SearchResult::Frame(_))).count()
    };
    assert_eq!(frames(&read.repeat(3)), 3);
    assert_eq!(frames(&reply), 0);
    assert_eq!(frames(&read.repeat(100)), 0);
}
