//! Ixian's message formats, as its reference implementation writes and reads them.

pub(crate) mod codec;
pub(crate) mod encryption;
pub(crate) mod handshake;
pub(crate) mod spixi;
pub(crate) mod stream;
#[cfg(test)]
mod tests;
