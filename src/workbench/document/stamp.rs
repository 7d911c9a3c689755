//! Tells whether a file is still as it was when it was last opened or saved here.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamp(u64);

impl Stamp {
    /// Differs from that of any file, for a file whose past is not known.
    pub const UNKNOWN: Self = Self(0);

    /// From the contents, since copying and syncing change a file's time and nothing else.
    pub fn of(path: &Path) -> Option<Self> {
        // Reading a pipe would wait for a writer.
        let mut file = BufReader::new(path.is_file().then(|| std::fs::File::open(path).ok())??);
        let crc = crc::Crc::<u64>::new(&crc::CRC_64_XZ);
        let mut digest = crc.digest();
        while let Some(bytes) = Some(file.fill_buf().ok()?).filter(|bytes| !bytes.is_empty()) {
            digest.update(bytes);
            let count = bytes.len();
            file.consume(count);
        }
        Some(Self(digest.finalize()))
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
