//! Bytes to types and back. Every length is checked against the bytes that are really there.

pub(crate) mod backup;
pub(crate) mod directory;
pub(crate) mod fact;
pub(crate) mod file;
pub(crate) mod group;
pub(crate) mod ixian;
pub(crate) mod link;
pub(crate) mod pack;
pub(crate) mod peer;
pub(crate) mod relay_list;
pub(crate) mod saying;
pub(crate) mod service;
pub(crate) mod xx;
