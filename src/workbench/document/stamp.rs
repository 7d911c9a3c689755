//! Tells whether a file is still as it was when it was last opened or saved here.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use crate::files::text_file;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamp(u64);

impl Stamp {
    /// Differs from that of any file, for a file whose past is not known.
    pub const UNKNOWN: Self = Self(0);

    /// From the contents, since copying and syncing change a file's time and nothing else.
    pub fn of(path: &Path) -> Option<Self> {
        // Reading a pipe would wait for a writer.
        let bytes = path.is_file().then(|| text_file::read_bytes(path).ok())??;
        Some(Self(crc::Crc::<u64>::new(&crc::CRC_64_XZ).checksum(&bytes)))
    }

    /// False too if there is no file to lose.
    pub fn is_outdated_for(self, path: &Path) -> bool {
        Self::of(path).is_some_and(|now| now != self)
    }

    pub fn parse(text: &str) -> Self {
        text.trim().parse().map_or(Self::UNKNOWN, Self)
    }
}

impl std::fmt::Display for Stamp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

/// The stamp of the project's file, kept by the saves themselves since they queue up.
#[derive(Clone)]
pub struct SharedStamp(Arc<Mutex<Stamp>>);

impl SharedStamp {
    pub fn new(stamp: Stamp) -> Self {
        Self(Arc::new(Mutex::new(stamp)))
    }

    pub fn get(&self) -> Stamp {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn set(&self, stamp: Stamp) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = stamp;
    }
}
