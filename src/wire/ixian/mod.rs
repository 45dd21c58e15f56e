//! Ixian's formats, as its reference implementation writes and reads them.

pub(crate) mod bot;
pub(crate) mod codec;
pub(crate) mod encryption;
pub(crate) mod frame;
pub(crate) mod handshake;
pub(crate) mod hello;
pub(crate) mod network;
pub(crate) mod payload;
pub(crate) mod presence;
pub(crate) mod spixi;
pub(crate) mod stream;
#[cfg(test)]
mod tests;
pub(crate) mod transport;
