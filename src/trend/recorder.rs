//! Writes a recording on its own thread, so that a slow disk holds up nothing else.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};

use super::awake::Awake;
use super::recording::{Heading, Row, RowWriter};
use crate::files::saving;
use crate::files::spreadsheet::Dialect;
use crate::files::text_file::FileError;

/// Several minutes of the fastest polling. A full queue ends the recording, so it has no gaps.
const QUEUED_ROWS: usize = 65_536;
/// A file that does not open, or at the end takes no row, for this long does not answer.
const ANSWERS_WITHIN: Duration = Duration::from_secs(5);
/// Nor does one that takes no row for this long meanwhile. A busy disk can pause for seconds.
const LONGEST_PAUSE: Duration = Duration::from_secs(30);
/// Each row reaches the system at once, which survives a kill; this often it reaches the disk.
const SYNC_EVERY: Duration = Duration::from_millis(800);
/// No computer dozes off sooner, so a brief recording need not trouble the system.
const KEEP_AWAKE_AFTER: Duration = Duration::from_secs(20);

#[derive(Debug, thiserror::Error)]
pub enum RecordError {
    #[error("Cannot record to {path}: {1}", path = .0.display())]
    NotStarted(PathBuf, FileError),
    #[error("Recording to {path} has stopped: {1}. Polling goes on; record to another place.", path = .0.display())]
    Stopped(PathBuf, std::io::Error),
    #[error("Recording to {path} has stopped, since it does not answer. Record to another place.", path = .0.display())]
    NoAnswer(PathBuf),
}

/// What the recorder and its thread tell each other.
#[derive(Default)]
struct Flags {
    is_open: AtomicBool,
    has_overflowed: AtomicBool,
    may_sleep: AtomicBool,
}

/// No method but `finish` waits for the file, not even to open it.
pub struct Recorder {
    path: PathBuf,
    started: Instant,
    added: Cell<usize>,
    /// How many rows the thread had taken when it last got on or had none left, and when that was.
    progress: Cell<(usize, Instant)>,
    rows: Sender<Row>,
    /// Only to count the rows that are left.
    queue: Receiver<Row>,
    ending: Receiver<Result<(), RecordError>>,
    flags: Arc<Flags>,
}

impl Recorder {
    /// `on_change` is called once the file is open, and when writing ends.
    pub fn start(
        path: &Path,
        headings: Vec<Heading>,
        on_change: impl Fn() + Send + 'static,
    ) -> Result<Self, RecordError> {
        let ((rows, queue), (report, ending)) = (bounded(QUEUED_ROWS), bounded(1));
        let flags = Arc::new(Flags::default());
        let shared = (path.to_owned(), queue.clone(), flags.clone());
        let record = move || {
            let (path, queue, flags) = shared;
            let result = match saving::create(&path) {
                Ok(file) => {
                    flags.is_open.store(true, Ordering::Relaxed);
                    on_change();
                    write_all(file, &headings, &queue, &flags)
                        .map_err(|error| RecordError::Stopped(path, error))
                }
                Err(error) => Err(RecordError::NotStarted(path, error)),
            };
            let _ = report.send(result);
            on_change();
        };
        let spawned = std::thread::Builder::new().name("recorder".into()).spawn(record);
        spawned.map_err(|error| RecordError::NotStarted(path.to_owned(), error.into()))?;
        let started = Instant::now();
        let (added, progress) = (Cell::new(0), Cell::new((0, started)));
        Ok(Self { path: path.to_owned(), started, added, progress, rows, queue, ending, flags })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn is_open(&self) -> bool {
        self.flags.is_open.load(Ordering::Relaxed)
    }

    fn has_overflowed(&self) -> bool {
        self.flags.has_overflowed.load(Ordering::Relaxed)
    }

    pub fn add(&self, row: Row) {
        self.added.set(self.added.get() + 1);
        if !self.has_overflowed() && self.rows.try_send(row).is_err() {
            self.flags.has_overflowed.store(true, Ordering::Relaxed);
        }
    }

    /// Whether the system has refused to stay awake.
    pub fn may_sleep(&self) -> bool {
        self.flags.may_sleep.load(Ordering::Relaxed)
    }

    /// Why recording has stopped.
    pub fn failure(&self, now: Instant) -> Option<RecordError> {
        if let Ok(Err(error)) = self.ending.try_recv() {
            return Some(error);
        }
        let taken = self.added.get() - self.queue.len();
        if self.queue.is_empty() || taken > self.progress.get().0 {
            self.progress.set((taken, now));
        }
        let never_opened = !self.is_open() && now - self.started > ANSWERS_WITHIN;
        let is_stuck = now - self.progress.get().1 > LONGEST_PAUSE;
        (never_opened || is_stuck || self.has_overflowed())
            .then(|| RecordError::NoAnswer(self.path.clone()))
    }

    /// Waits until every row is written, for as long as the file takes any.
    pub fn finish(self) -> Result<(), RecordError> {
        let has_overflowed = self.has_overflowed();
        drop(self.rows);
        loop {
            let left = self.queue.len();
            match self.ending.recv_timeout(ANSWERS_WITHIN) {
                Ok(result) if !has_overflowed => return result,
                Err(RecvTimeoutError::Timeout) if self.queue.len() < left => {}
                _ => return Err(RecordError::NoAnswer(self.path)),
            }
        }
    }
}

fn write_all(
    file: std::fs::File,
    headings: &[Heading],
    queue: &Receiver<Row>,
    flags: &Flags,
) -> std::io::Result<()> {
    let mut writer = RowWriter::new(file, headings, Dialect::Commas)?;
    writer.csv.flush()?;
    let started = Instant::now();
    let (mut synced, mut awake) = (started, None);
    for row in queue {
        writer.write(&row)?;
        if queue.is_empty() {
            writer.csv.flush()?;
        }
        if synced.elapsed() > SYNC_EVERY {
            // Pipes and some network drives cannot sync, and that is no reason to stop.
            let _ = writer.csv.get_ref().sync_data();
            synced = Instant::now();
            if started.elapsed() > KEEP_AWAKE_AFTER {
                let stays_awake = awake.get_or_insert_with(Awake::request).holds();
                flags.may_sleep.store(!stays_awake, Ordering::Relaxed);
            }
        }
    }
    writer.csv.flush()
}
