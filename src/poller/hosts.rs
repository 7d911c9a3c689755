//! Finds the Modbus TCP hosts in a range of IP addresses, and identifies them. It only reads.

use std::net::{Ipv4Addr, SocketAddr};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, TryRecvError, bounded};

use super::{
    Event, Find, FindStatus, Job, JobEvent, LinkOptions, LinkState, Poller, ScanEvent, ScanPlan,
};
use crate::device::Profile;
use crate::link::{Medium, TcpConnector};
use crate::modbus::UnitId;

const MOST_ADDRESSES: u64 = 1024;
/// An address where nothing is takes seconds to say so, so many are tried at once.
const WORKERS: usize = 64;
const STOP_CHECK: Duration = Duration::from_millis(100);
/// A host with its own Ethernet port answers one of these, whatever its address on a serial line.
const USUAL_IDS: [UnitId; 3] = [UnitId(1), UnitId(255), UnitId(0)];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HostRange {
    first: Ipv4Addr,
    last: Ipv4Addr,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RangeError {
    #[error("\"{0}\" is not a range like 192.168.1.10-192.168.1.50 or 192.168.1.0/24")]
    Malformed(String),
    #[error("the range runs backwards")]
    Backwards,
    #[error("{0} addresses are more than the limit of {MOST_ADDRESSES}")]
    TooMany(u64),
}

impl FromStr for HostRange {
    type Err = RangeError;

    fn from_str(text: &str) -> Result<Self, RangeError> {
        let ends = match text.split_once('/') {
            Some((address, prefix)) => subnet_ends(address, prefix),
            None => listed_ends(text),
        };
        let (first, last) = ends.ok_or_else(|| RangeError::Malformed(text.trim().to_owned()))?;
        let count = u64::from(last.checked_sub(first).ok_or(RangeError::Backwards)?) + 1;
        if count > MOST_ADDRESSES {
            return Err(RangeError::TooMany(count));
        }
        Ok(Self { first: first.into(), last: last.into() })
    }
}

fn address_bits(text: &str) -> Option<u32> {
    text.trim().parse().ok().map(Ipv4Addr::to_bits)
}

/// Without the subnet's own address and its broadcast address.
fn subnet_ends(address: &str, prefix: &str) -> Option<(u32, u32)> {
    let prefix: u32 = prefix.trim().parse().ok().filter(|&bits| bits <= 32)?;
    let host_bits = u32::MAX.checked_shr(prefix).unwrap_or(0);
    let first = address_bits(address)? & !host_bits;
    let reserved = u32::from(prefix < 31);
    Some((first + reserved, (first | host_bits) - reserved))
}

/// One address, two, or one and the last number of the other.
fn listed_ends(text: &str) -> Option<(u32, u32)> {
    let (first, last) = text.split_once(['-', '–']).unwrap_or((text, text));
    let first = address_bits(first)?;
    let short_form = last.trim().parse::<u8>().ok().map(|end| first & !0xFF | u32::from(end));
    Some((first, short_form.or_else(|| address_bits(last))?))
}

impl HostRange {
    pub fn count(self) -> usize {
        (self.last.to_bits() - self.first.to_bits()) as usize + 1
    }
}

/// A host that accepted a connection.
#[derive(Clone, Debug, PartialEq)]
pub struct Host {
    pub address: SocketAddr,
    /// The first unit that answered, if any did.
    pub unit: Option<Find>,
}

/// Dropping it ends the search.
pub struct HostSearch {
    /// One for each address, `None` where nothing listens. It disconnects after the last.
    pub results: Receiver<Option<Host>>,
    _is_wanted: Sender<()>,
}

impl HostSearch {
    pub fn start(
        range: HostRange,
        port: u16,
        profiles: &[Arc<Profile>],
        wake: impl Fn() + Clone + Send + 'static,
    ) -> Self {
        let (to_try, addresses) = bounded(range.count());
        for ip in range.first..=range.last {
            let _ = to_try.send(SocketAddr::from((ip, port)));
        }
        let (report, results) = bounded(range.count());
        let (is_wanted, wanted) = bounded(0);
        let factory = profiles.iter().filter_map(|profile| profile.file().factory_unit);
        let mut units = USUAL_IDS.to_vec();
        for unit in factory {
            if !units.contains(&unit) {
                units.push(unit);
            }
        }
        let plan = ScanPlan { units, profiles: profiles.to_vec(), ..ScanPlan::default() };
        for _ in 0..WORKERS.min(range.count()) {
            let (addresses, report, wanted) = (addresses.clone(), report.clone(), wanted.clone());
            let (plan, wake) = (plan.clone(), wake.clone());
            std::thread::spawn(move || {
                for address in addresses.try_iter() {
                    if report.send(visit(address, &plan, &wanted)).is_err() {
                        break;
                    }
                    wake();
                }
                drop(report);
                wake();
            });
        }
        Self { results, _is_wanted: is_wanted }
    }
}

fn visit(address: SocketAddr, plan: &ScanPlan, wanted: &Receiver<()>) -> Option<Host> {
    let connector = TcpConnector { address: address.into(), medium: Medium::Tcp };
    let mut poller =
        Poller::spawn(Box::new(connector), LinkOptions::default(), crate::link::Clock::Real, || {})
            .ok()?;
    poller.start(Job::Scan(plan.clone()));
    while wanted.try_recv() != Err(TryRecvError::Disconnected) {
        match poller.events.recv_timeout(STOP_CHECK) {
            Ok(Event::Job(_, JobEvent::Scan(ScanEvent::Find(find))))
                if !matches!(find.status, FindStatus::Checking | FindStatus::Gone) =>
            {
                return Some(Host { address, unit: Some(find) });
            }
            Ok(Event::Job(_, JobEvent::Ended(_))) => return Some(Host { address, unit: None }),
            Ok(Event::Link(LinkState::Closed(_))) | Err(RecvTimeoutError::Disconnected) => break,
            Ok(_) | Err(RecvTimeoutError::Timeout) => {}
        }
    }
    None
}

#[test]
fn ranges_are_read_in_each_form_and_bounded() {
    let ends = |text: &str| text.parse::<HostRange>().map(|it| format!("{} {}", it.first, it.last));
    for (typed, meant) in [
        ("127.0.0.2 - 127.0.1.9", "127.0.0.2 127.0.1.9"),
        ("127.0.0.2-20", "127.0.0.2 127.0.0.20"),
        ("127.0.0.77/24", "127.0.0.1 127.0.0.254"),
        ("127.0.0.0/22", "127.0.0.1 127.0.3.254"),
        ("127.0.0.5/32", "127.0.0.5 127.0.0.5"),
        ("127.0.0.5", "127.0.0.5 127.0.0.5"),
    ] {
        assert_eq!(ends(typed).as_deref(), Ok(meant));
    }
    assert_eq!(ends("127.0.0.0/21"), Err(RangeError::TooMany(2046)));
    assert_eq!(ends("127.0.0.0/0"), Err(RangeError::TooMany(u64::from(u32::MAX) - 1)));
    assert_eq!(ends("127.0.0.9-3"), Err(RangeError::Backwards));
    for bad in ["", "plant", "127.0.0.1/33", "127.0.0.1-256", "::1"] {
        assert!(matches!(ends(bad), Err(RangeError::Malformed(_))), "{bad}");
    }
}
