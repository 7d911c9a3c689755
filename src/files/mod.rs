//! How users' files are read and written, whatever they hold.

pub mod saving;
pub mod spreadsheet;
pub mod text_file;
