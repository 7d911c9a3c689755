use proptest::prelude::*;

use super::*;
use crate::link::{ActivityKind, Sniffer};
use crate::modbus::bytes_from_words;

fn frame(framing: Framing, unit: u8, pdu: &[u8]) -> Vec<u8> {
    framing.wrap(&Frame { transaction: Default::default(), unit: UnitId(unit), pdu: pdu.to_vec() })
}

fn ask(address: u16) -> Vec<u8> {
    [&[3], &bytes_from_words(&[address, 1])[..]].concat()
}

fn tell(address: u16) -> Vec<u8> {
    [&[3, 2], &bytes_from_words(&[address + 1000])[..]].concat()
}

fn overhear(framing: Framing, conversation: &[(u8, Vec<u8>)]) -> Bench {
    let options = LinkOptions { listen_only: true, ..LinkOptions::default() };
    let mut bench =
        Bench::with(Medium::Serial(framing, LineSettings::default()), options, Vec::new());
    bench.watch(1, &profile("remio"), 0);
    bench.line.wire().adapter_batch = ms(16);
    let mut at = Time::START + ms(10);
    for (unit, pdu) in conversation {
        let bytes = frame(framing, *unit, pdu);
        bench.line.wire().put(&bytes, at, false);
        at = at + LineSettings::default().wire_time(bytes.len() + 4);
    }
    bench.run_for(ms(2000));
    bench
}

#[test]
fn overheard_requests_are_paired_and_nothing_is_sent() {
    let set = vec![6, 0, 5, 0, 9];
    let conversation = [
        (1, ask(512)),
        (1, tell(512)),
        (9, ask(0)),
        (2, set.clone()),
        (2, set),
        (2, ask(7)),
        (2, vec![0x83, 2]),
        (1, ask(3)),
        (1, tell(3)),
    ];
    for framing in [Framing::Rtu, Framing::Ascii] {
        let mut bench = overhear(framing, &conversation);
        let sketch = |it: &Activity| match it.kind {
            ActivityKind::Overheard { .. } => 'Q',
            ActivityKind::Reply { .. } => 'a',
            _ => '?',
        };
        assert_eq!(bench.traffic().map(sketch).collect::<String>(), "QaQQaQaQa", "{framing:?}");
        assert_eq!(bench.good_reads(), 2);
        assert!(
            bench
                .run(Job::Read(UnitId(1), vec![holding(0, 1)]))
                .1
                .unwrap_err()
                .contains("listen-only")
        );
        assert_eq!(bench.requests(), []);
    }
}

#[test]
fn a_reply_that_could_be_to_either_of_two_requests_is_withheld() {
    let bench = overhear(
        Framing::Rtu,
        &[(1, ask(1)), (1, ask(2)), (1, tell(1)), (1, ask(3)), (1, tell(3))],
    );
    assert_eq!(bench.good_reads(), 1);
}

proptest! {
    #[test]
    fn the_sniffer_accounts_for_every_byte(pieces in prop::collection::vec(prop::collection::vec(any::<u8>(), 0..40), 0..30)) {
        for framing in [Framing::Rtu, Framing::Ascii] {
            let mut sniffer = Sniffer::new(Medium::Serial(framing, LineSettings::default()));
            let fed = pieces.iter().map(Vec::as_slice).chain([&[][..]]);
            let heard: Vec<u8> = fed.flat_map(|piece| sniffer.hear(piece, Time::START)).flat_map(|it| it.bytes).collect();
            prop_assert_eq!(heard, pieces.concat());
        }
    }

    #[test]
    fn arbitrary_bytes_in_arbitrary_pieces_are_never_a_value(
        pieces in prop::collection::vec((0..40_u64, prop::collection::vec(any::<u8>(), 0..40)), 0..30),
    ) {
        let ascii = Medium::Serial(Framing::Ascii, LineSettings::default());
        for medium in [rtu(), ascii, Medium::Tcp, Medium::RtuOverTcp] {
            let mut bench = Bench::with(medium, LinkOptions::default(), Vec::new());
            bench.watch(1, &checked(listing(0..3)), 0);
            for (pause, piece) in &pieces {
                bench.line.wire().put(piece, bench.clock.now() + ms(*pause), false);
                bench.run_for(ms(*pause));
            }
            prop_assert!(bench.values().all(|it| it.words.is_err()));
        }
    }
}
