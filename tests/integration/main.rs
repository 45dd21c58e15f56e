//! The library as its users meet it: through the C ABI, over real sockets, and in real processes.

mod backup;
mod calls;
mod channels;
mod command;
mod connections;
mod conversation;
mod directory;
mod files;
mod generated;
mod groups;
mod identities;
mod ixian;
mod kills;
mod library;
mod lifetime;
mod live;
mod network;
mod push;
mod requests;
mod socks;
mod store;
mod support;
mod suspension;
mod vectors;
mod xx;
