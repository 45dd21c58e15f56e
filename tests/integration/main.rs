//! The library as its users meet it: through the C ABI, over real sockets, and in real processes.

mod calls;
mod channels;
mod command;
mod conversation;
mod files;
mod generated;
mod groups;
mod ixian;
mod kills;
mod lifetime;
mod live;
mod network;
mod store;
mod support;
mod suspension;
mod vectors;
mod xx;
