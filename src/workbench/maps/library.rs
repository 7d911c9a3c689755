//! The library folder, indexed on another thread.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use crate::import::library::{Indexing, Library};
use crate::workbench::Plant;

pub enum LibraryAction {
    /// Also to read the same folder again.
    Open(PathBuf),
    /// By the files' names, to search in until it is indexed.
    Listed(Arc<Indexing>, Library),
    Indexed(Arc<Indexing>, Library),
}

#[derive(Default)]
pub struct Shelf {
    pub folder: Option<PathBuf>,
    pub contents: Library,
    indexing: Option<Arc<Indexing>>,
}

impl Shelf {
    /// The files read so far and their number, while the folder is being read.
    pub fn progress(&self) -> Option<(usize, usize)> {
        let indexing = self.indexing.as_ref()?;
        Some((indexing.done.load(Ordering::Relaxed), indexing.total.load(Ordering::Relaxed)))
    }

    pub(in crate::workbench) fn apply(&mut self, action: LibraryAction, plant: &Plant) {
        match action {
            LibraryAction::Open(folder) => {
                let indexing = Arc::new(Indexing::default());
                if let Some(earlier) = self.indexing.replace(indexing.clone()) {
                    earlier.is_cancelled.store(true, Ordering::Relaxed);
                }
                self.folder = Some(folder.clone());
                self.contents = Library::default();
                let send = plant.background.messenger();
                plant.background.run(move || {
                    let library = Library::index(&folder, &indexing, |listed| {
                        send(LibraryAction::Listed(indexing.clone(), listed).into());
                    });
                    LibraryAction::Indexed(indexing, library).into()
                });
            }
            LibraryAction::Listed(indexing, library) => {
                if self.indexing.as_ref().is_some_and(|current| Arc::ptr_eq(current, &indexing)) {
                    self.contents = library;
                }
            }
            LibraryAction::Indexed(indexing, library) => {
                if self.indexing.take_if(|current| Arc::ptr_eq(current, &indexing)).is_some() {
                    self.contents = library;
                }
            }
        }
    }
}
