//! Link files: the built-in ones and the user's.
//!
//! [`schema`] is a file's layout, and [`resolve`] turns a file and its options into a link.

mod content;
mod limits;
mod link_file;
mod mistake;
mod options;
mod resolve;
mod sampled;
mod schema;
mod slot_map;
mod slots;
mod spanned;

pub use link_file::Definition;
pub use mistake::LinkError;
