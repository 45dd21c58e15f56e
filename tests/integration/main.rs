//! The library as its users meet it: through the C ABI, over real sockets, and in real processes.

mod backup;
mod calls;
mod channels;
mod chat;
#[cfg(feature = "nats")]
mod cluster;
mod command;
mod connections;
mod conversation;
mod directory;
mod files;
mod frozen;
mod gateway;
mod generated;
mod groups;
mod identities;
mod ixian;
mod kills;
mod layers;
mod ledger;
mod library;
mod lifetime;
mod live;
mod network;
mod operator;
mod payments;
mod push;
mod requests;
mod socks;
mod store;
mod support;
mod suspension;
mod vectors;
mod xx;
