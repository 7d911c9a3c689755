//! Finds out what kind of unit answers at an address.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::device::{Profile, ProfileId};
use crate::link::{Answer, Cause, Failure};
use crate::modbus::{Address, Exception, Reply, Request, Span, Table, UnitId};
use crate::poller::bus::Bus;
use crate::poller::site::IdentityState;

const MOST_IDENTIFICATION_REPLIES: usize = 8;

/// What a unit has answered so far, so that profiles which look at the same place share one request.
#[derive(Default)]
pub struct Seen {
    words: BTreeMap<(Table, Address), u16>,
    failed: BTreeMap<Span, Failure>,
}

impl Seen {
    pub fn word(&self, table: Table, address: Address) -> Option<u16> {
        self.words.get(&(table, address)).copied()
    }

    pub fn note(&mut self, span: Span, words: &[u16]) {
        let places = span.addresses().map(|address| (span.table(), address));
        self.words.extend(places.zip(words.iter().copied()));
    }

    /// A read that has failed is not made again, and fails as it did.
    async fn read(&mut self, bus: &Bus, unit: UnitId, span: Span) -> Result<(), Failure> {
        if let Some(failure) = self.failed.get(&span) {
            return Err(failure.clone());
        }
        match bus.read(unit, span).await.words {
            Ok(words) => self.note(span, &words),
            Err(failure) => return Err(self.failed.entry(span).or_insert(failure).clone()),
        }
        Ok(())
    }
}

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
            cells.all(|(at, &word)| seen.word(check.table, at).is_none_or(|it| it == word))
        };
        if !agrees(seen) {
            return Ok(false);
        }
        match seen.read(bus, unit, span.aligned(align)).await {
            Ok(()) => {}
            Err(failure)
                if failure.exception().is_some_and(|code| !code.is_temporary())
                    && !bus.is_gateway_error(unit, &failure) =>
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

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    AsProfile,
    /// It shows no model code, which the profile says that some of its kind lack.
    Unidentified,
    Other,
}

pub async fn kind_of(bus: &Bus, unit: UnitId, profile: &Profile) -> Result<Kind, Failure> {
    let mut seen = Seen::default();
    let mut result = matches(bus, unit, profile, &mut seen).await;
    // One lost frame must not pass for a unit that is silent on its optional code.
    if result.is_err()
        && profile.file().identity.iter().all(|check| check.optional)
        && !bus.is_absent(unit)
    {
        seen = Seen::default();
        result = matches(bus, unit, profile, &mut seen).await;
    }
    // A code that is there and differs belongs to another model.
    let lacks_optional_code = profile.file().identity.iter().all(|check| {
        check.optional && seen.word(check.table, check.address).is_none_or(|word| word == 0)
    });
    match result {
        Ok(true) => Ok(Kind::AsProfile),
        Err(failure) if failure.is_link_failure() || !lacks_optional_code => Err(failure),
        Err(failure) if failure.exception().is_some_and(Exception::is_temporary) => Err(failure),
        _ if lacks_optional_code => Ok(Kind::Unidentified),
        _ => Ok(Kind::Other),
    }
}

/// Fails if the unit is another device than its profile says. A match is read only once.
pub async fn require_for_reading(bus: &Bus, unit: UnitId) -> Result<(), Failure> {
    if bus.with_unit(unit, |it| it.identity == IdentityState::Matches) == Some(true) {
        return Ok(());
    }
    let differs = kind_of(bus, unit, &bus.profile(unit)).await? == Kind::Other;
    if !bus.is_absent(unit) {
        bus.set_identity(
            unit,
            if differs { IdentityState::Differs } else { IdentityState::Matches },
        );
    }
    if differs { Err(Cause::OtherDevice.into()) } else { Ok(()) }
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
    for profile in profiles.iter().filter(|profile| !profile.file().identity.is_empty()) {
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
