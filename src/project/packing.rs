//! In a project's file, a backup lists only the settings in which it differs from an earlier one.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::Backup;
use super::backup::Setting;

/// So that a small file cannot ask for all the memory. It is 21,000 backups of a TAC6.
const MAX_SETTINGS: usize = 10_000_000;

pub fn pack(backups: &mut [Arc<Backup>]) {
    let mut whole_ones: BTreeMap<_, (usize, Arc<Backup>)> = BTreeMap::new();
    for (index, backup) in backups.iter_mut().enumerate() {
        let kind = (backup.profile.clone(), backup.settings.len());
        let packed = whole_ones.get(&kind).and_then(|(like, base)| {
            let pairs = base.settings.iter().zip(&backup.settings);
            let settings: Vec<_> =
                pairs.filter(|(theirs, own)| theirs != own).map(|(_, own)| own.clone()).collect();
            let is_worth_it = settings.len() * 2 <= base.settings.len();
            (is_worth_it && with_changes(&base.settings, &settings)? == backup.settings)
                .then(|| Backup { like: Some(*like), settings, ..Backup::clone(backup) })
        });
        match packed {
            Some(packed) => *backup = Arc::new(packed),
            None => _ = whole_ones.insert(kind, (index, backup.clone())),
        }
    }
}

pub fn unpack(backups: &mut [Arc<Backup>]) -> Result<(), String> {
    let size = |backup: &Arc<Backup>| {
        backup.like.and_then(|like| backups.get(like)).unwrap_or(backup).settings.len()
    };
    if backups.iter().map(size).sum::<usize>() > MAX_SETTINGS {
        return Err(format!("its backups hold more than the limit of {MAX_SETTINGS} settings"));
    }
    let is_whole: Vec<bool> = backups.iter().map(|backup| backup.like.is_none()).collect();
    for index in 0..backups.len() {
        let Some(like) = backups[index].like else { continue };
        let base = backups[..index].get(like).filter(|_| is_whole[like]);
        let settings = base.and_then(|base| with_changes(&base.settings, &backups[index].settings));
        let backup = Arc::make_mut(&mut backups[index]);
        backup.settings = settings.ok_or_else(|| {
            format!("the backup of {} does not fit the one that it is like", backup.title())
        })?;
        backup.like = None;
    }
    Ok(())
}

/// `None` unless each of `changes` is of a point of `base`, in the same order.
fn with_changes(base: &[Setting], changes: &[Setting]) -> Option<Vec<Setting>> {
    let mut changes = changes.iter().peekable();
    let mut settings = Vec::with_capacity(base.len());
    for setting in base {
        settings.push(
            changes.next_if(|change| change.point == setting.point).unwrap_or(setting).clone(),
        );
    }
    changes.next().is_none().then_some(settings)
}
