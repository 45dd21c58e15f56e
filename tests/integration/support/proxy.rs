//! A TCP proxy on loopback that can spoil the connections through it.

use std::{
    io::{Read, Write},
    net::{Shutdown, TcpListener, TcpStream},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use parking_lot::Mutex;

use super::authority;

#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    None,
    /// The sockets stay open, and nothing passes.
    Silence,
    /// What the relay sends is changed.
    Garbage,
    /// 32 KiB a second pass in each direction.
    Slow,
}

#[derive(Default)]
pub struct Proxy {
    /// The relay's URL, through the proxy.
    pub url: String,
    bytes: Arc<AtomicU64>,
    connections: Arc<Mutex<Vec<Arc<Mutex<Fault>>>>>,
}

fn pump(mut from: TcpStream, mut to: TcpStream, fault: &Mutex<Fault>, downstream: bool, bytes: &AtomicU64) {
    let mut buffer = [0; 16384];
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        bytes.fetch_add(length as u64, Ordering::Relaxed);
        let fault = *fault.lock();
        if fault == Fault::Garbage && downstream {
            buffer[length - 1] ^= 1;
        }
        if fault == Fault::Slow {
            std::thread::sleep(std::time::Duration::from_secs(1) * length as u32 / 32768);
        }
        if fault != Fault::Silence && to.write_all(&buffer[..length]).is_err() {
            break;
        }
    }
    if *fault.lock() != Fault::Silence {
        let _ = to.shutdown(Shutdown::Write);
    }
}

impl Proxy {
    pub fn to(relay_url: &str) -> Self {
        Self::before(&[relay_url])
    }

    /// Connections go to each of the relays in turn, and to the next if one is down.
    pub fn before(relay_urls: &[&str]) -> Self {
        let (relay_url, targets) =
            (relay_urls[0], relay_urls.iter().map(|url| authority(url).to_owned()).collect::<Vec<_>>());
        let (listener, target) = (TcpListener::bind("127.0.0.1:0").unwrap(), targets[0].clone());
        let proxy =
            Self { url: relay_url.replace(&target, &listener.local_addr().unwrap().to_string()), ..Self::default() };
        let (connections, bytes) = (proxy.connections.clone(), proxy.bytes.clone());
        std::thread::spawn(move || {
            for (turn, client) in listener.incoming().map(Result::unwrap).enumerate() {
                let mut targets = targets.iter().cycle().skip(turn % targets.len()).take(targets.len());
                let Some(relay) = targets.find_map(|target| TcpStream::connect(target).ok()) else { continue };
                let fault = Arc::new(Mutex::new(Fault::None));
                connections.lock().push(fault.clone());
                for (from, to, downstream) in [(&client, &relay, false), (&relay, &client, true)] {
                    let (from, to, fault) = (from.try_clone().unwrap(), to.try_clone().unwrap(), fault.clone());
                    let bytes = bytes.clone();
                    std::thread::spawn(move || pump(from, to, &fault, downstream, &bytes));
                }
            }
        });
        proxy
    }

    /// Later connections are sound.
    pub fn spoil_open_connections(&self, fault: Fault) {
        self.connections.lock().iter().for_each(|connection| *connection.lock() = fault);
    }

    /// In both directions.
    pub fn bytes(&self) -> u64 {
        self.bytes.load(Ordering::Relaxed)
    }

    pub fn connections(&self) -> usize {
        self.connections.lock().len()
    }
}
