//! Finds out what kind of unit answers at an address.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::explain;
use crate::device::{Profile, ProfileId};
use crate::link::Failure;
use crate::modbus::{Address, Reply, Request, Span, Table, UnitId};
use crate::poller::bus::Bus;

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
pub async fn require(bus: &Bus, unit: UnitId) -> Result<(), String> {
    if bus.with_unit(unit, |it| it.identity_checked) == Some(true) {
        return Ok(());
    }
    let profile = bus.profile(unit);
    match matches(bus, unit, &profile, &mut Seen::new()).await {
        Ok(true) => {
            bus.with_unit(unit, |it| it.identity_checked = true);
            Ok(())
        }
        Ok(false) => Err(format!(
            "Unit {unit} does not identify itself as a {} (profile {}). Check its address and profile.",
            profile.name(),
            profile.id()
        )),
        Err(failure) => Err(explain(bus, unit, &failure)),
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Identity {
    pub profile: Option<ProfileId>,
    /// The profile's name, or what the unit says about itself. Empty if neither is known.
    pub description: String,
}

pub async fn identify(
    bus: &Bus,
    unit: UnitId,
    profiles: &[Arc<Profile>],
    mut seen: Seen,
) -> Identity {
    for profile in profiles.iter().filter(|it| !it.file().identity.is_empty()) {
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
    // Asked once each: many units just ignore these functions.
    for request in [Request::DeviceId, Request::ServerId] {
        let parts = match bus.ask_within(unit, request, bus.timeout(unit)).await.map(|it| it.reply)
        {
            Ok(Reply::Identification(objects)) => objects.into_iter().map(|it| it.1).collect(),
            Ok(Reply::Data(data)) => vec![data],
            _ => continue,
        };
        let printable = |part: &Vec<u8>| {
            let text = part.iter().filter(|it| it.is_ascii_graphic() || **it == b' ');
            text.copied().map(char::from).collect::<String>().trim().to_owned()
        };
        let description = parts.iter().map(printable).collect::<Vec<_>>().join(" ");
        if description.trim().len() > 1 {
            return Identity { profile: None, description: description.trim().to_owned() };
        }
    }
    Identity::default()
}
