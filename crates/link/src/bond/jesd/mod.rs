//! JESD204B on lanes of 8b/10b.
//!
//! A link starts in three stages. In code-group sync every lane sends /K/. The initial lane alignment
//! sequence (ILAS) follows: multiframes from /R/ to /A/, of which the first lines the lanes up and the
//! second states the link's parameters. Then comes data, in which /F/ and /A/ now and then stand for
//! the last octet of a frame or a multiframe. A capture that begins in the data has only those to
//! find its frames by.

mod protocol;
mod scrambling;
mod transport;

pub(super) use protocol::JesdProtocol;
