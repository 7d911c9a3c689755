//! Finds out what kind of unit answers at an address.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::device::{Profile, ProfileId};
use crate::link::{Answer, Failure};
use crate::modbus::{Address, Reply, Request, Span, Table, UnitId};
use crate::poller::JobError;
use crate::poller::bus::Bus;

const MOST_IDENTIFICATION_REPLIES: usize = 8;

/// Registers already read, so that profiles which look at the same place share one request.
pub type Seen = BTreeMap<(Table, Address), u16>;

/// A profile without an identity matches anything.
pub async fn matches(
    bus: &Bus,
    unit: UnitId,
    profile: &Profile,
    seen: &mut Seen,
) -> Result<bool, Failure> {
    let align = profile.limits(bus.medium().transport()).align;
    for check in &profile.file().identity {
        let expected = check.expected(unit);
        let span = Span::new(check.table, check.address, expected.len())?;
        let agrees = |seen: &Seen| {
            let mut cells = span.addresses().zip(&expected);
            cells.all(|(at, word)| seen.get(&(check.table, at)).is_none_or(|it| it == word))
        };
        if !agrees(seen) {
            return Ok(false);
        }
        let read = span.aligned(align);
        match bus.read(unit, read).await.words {
            Ok(words) => seen.extend(read.addresses().map(|at| (check.table, at)).zip(words)),
            Err(failure)
                if failure.exception().is_some() && !bus.is_gateway_error(unit, &failure) =>
            {
                return Ok(false);
            }
            Err(failure) => return Err(failure),
        }
        if !agrees(seen) {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Fails unless the unit is of the kind that its profile says.
pub async fn require(bus: &Bus, unit: UnitId) -> Result<(), JobError> {
    if bus.with_unit(unit, |it| it.identity_checked) != Some(true) {
        super::check_identity(bus, unit).await?;
        bus.with_unit(unit, |it| it.identity_checked = true);
    }
    Ok(())
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Identity {
    pub profile: Option<ProfileId>,
    /// The profile's name, or what the unit says about itself. Empty if neither is known.
    pub description: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Effort {
    Full,
    /// No FC43 if FC17 names the unit: it costs stacks that frame by length a second of silence.
    Sparing,
}

pub async fn identify(
    bus: &Bus,
    unit: UnitId,
    profiles: &[Arc<Profile>],
    mut seen: Seen,
    effort: Effort,
) -> Identity {
    let mut tried = BTreeSet::new();
    for profile in profiles {
        let Some(first) = profile.file().identity.first() else { continue };
        // A read that gave nothing for one profile is not made again for the next.
        let align = profile.limits(bus.medium().transport()).align;
        let is_new = tried.insert((first.table, first.address, first.expected(unit).len(), align));
        if !is_new && !seen.contains_key(&(first.table, first.address)) {
            continue;
        }
        if bus.is_cancelled() {
            return Identity::default();
        }
        if matches(bus, unit, profile, &mut seen).await == Ok(true) {
            return Identity {
                profile: Some(profile.id().clone()),
                description: profile.name().into(),
            };
        }
    }
    // FC17 goes first: a stack that frames by length loses the request after FC43.
    let server_id = match bus.ask_within(unit, Request::ServerId, bus.timeout(unit)).await {
        Ok(Answer { reply: Reply::Data(data), .. }) => printable(&data),
        _ => String::new(),
    };
    if effort == Effort::Sparing && server_id.len() > 1 {
        return Identity { profile: None, description: server_id };
    }
    let texts = [device_identification(bus, unit).await, server_id];
    let description = texts.into_iter().find(|text| text.len() > 1).unwrap_or_default();
    Identity { profile: None, description }
}

/// Each request goes out once: many units just ignore the function.
async fn device_identification(bus: &Bus, unit: UnitId) -> String {
    let mut objects = BTreeMap::new();
    let mut from_object = 0;
    for _ in 0..MOST_IDENTIFICATION_REPLIES {
        let request = Request::DeviceId { from_object };
        let answer = bus.ask_within(unit, request, bus.timeout(unit)).await;
        let Ok(Answer { reply: Reply::Identification(part), .. }) = answer else { break };
        objects.extend(part.objects);
        match part.next_object {
            Some(next) if next > from_object => from_object = next,
            _ => break,
        }
    }
    let texts: Vec<String> = objects.values().map(|value| printable(value)).collect();
    texts.join(" ").trim().to_owned()
}

fn printable(bytes: &[u8]) -> String {
    let text = bytes.iter().filter(|byte| byte.is_ascii_graphic() || **byte == b' ');
    text.copied().map(char::from).collect::<String>().trim().to_owned()
}
