//! A JetStream cluster of three real servers on loopback. `scripts/test` puts `nats-server` on the PATH.
#![allow(dead_code, reason = "the unit tests and the integration tests each use a part")]

use std::{
    io::{Read, Write},
    net::{TcpListener, TcpStream},
    process::{Child, Command, Stdio},
    time::{Duration, Instant},
};

use serde_json::Value;
use tempfile::TempDir;

/// A server needs its peers' ports before any listens. These lie below the ports that the system hands out.
fn free_port() -> u16 {
    std::iter::repeat_with(|| fastrand::u16(10_000..32_000))
        .find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok())
        .unwrap()
}

struct Server {
    process: Option<Child>,
    /// For clients, for the other servers, and for monitoring.
    ports: [u16; 3],
}

pub struct Cluster {
    servers: [Server; 3],
    dir: TempDir,
    config: String,
}

impl Cluster {
    pub fn start() -> Self {
        Self::start_with("")
    }

    /// `config` goes into each server's file.
    pub fn start_with(config: &str) -> Self {
        Self::start_in(tempfile::tempdir().unwrap(), config)
    }

    fn start_in(dir: TempDir, config: &str) -> Self {
        let servers = [(); 3].map(|()| Server { process: None, ports: [(); 3].map(|()| free_port()) });
        let mut cluster = Self { servers, dir, config: config.into() };
        (0..3).for_each(|index| cluster.resume(index));
        cluster
    }

    pub fn urls(&self) -> Vec<String> {
        self.servers.iter().map(|server| format!("nats://127.0.0.1:{}", server.ports[0])).collect()
    }

    pub fn resume(&mut self, index: usize) {
        let routes = self.servers.each_ref().map(|server| format!("nats://127.0.0.1:{}", server.ports[1]));
        let ([clients, peers, monitor], file) =
            (self.servers[index].ports, self.dir.path().join(format!("{index}.conf")));
        let store = self.dir.path().join(index.to_string());
        let config = format!(
            "server_name: n{index}\nlisten: 127.0.0.1:{clients}\nhttp: 127.0.0.1:{monitor}\n\
             jetstream {{ store_dir: {store:?} }}\ncluster {{ name: c, listen: 127.0.0.1:{peers}, routes: {routes:?} }}\n{}",
            self.config
        );
        std::fs::write(&file, config).unwrap();
        let started = Command::new("nats-server").arg("-c").arg(file).stderr(Stdio::null()).spawn();
        self.servers[index].process = Some(started.expect("nats-server must be on the PATH; see scripts/test"));
        let started = Instant::now();
        while TcpStream::connect(("127.0.0.1", clients)).is_err() {
            assert!(started.elapsed() < Duration::from_secs(60), "nats-server did not start");
            std::thread::sleep(Duration::from_millis(10));
        }
    }

    /// SIGKILL.
    pub fn kill(&mut self, index: usize) {
        if let Some(mut process) = self.servers[index].process.take() {
            process.kill().unwrap();
            process.wait().unwrap();
        }
    }

    /// Another cluster, with what this one holds now.
    pub fn copy(&mut self) -> Self {
        (0..3).for_each(|index| self.kill(index));
        let dir = tempfile::tempdir().unwrap();
        assert!(
            Command::new("cp").arg("-R").arg(self.dir.path().join(".")).arg(dir.path()).status().unwrap().success()
        );
        (0..3).for_each(|index| self.resume(index));
        Self::start_in(dir, &self.config)
    }

    /// What a server says of the streams, in the form of its `/jsz`.
    pub fn streams(&self, index: usize) -> Vec<Value> {
        let (mut socket, mut answer) =
            (TcpStream::connect(("127.0.0.1", self.servers[index].ports[2])).unwrap(), String::new());
        socket.write_all(b"GET /jsz?streams=true&config=true HTTP/1.0\r\n\r\n").unwrap();
        socket.read_to_string(&mut answer).unwrap();
        let report: Value = serde_json::from_str(answer.split_once("\r\n\r\n").unwrap().1).unwrap();
        report["account_details"][0]["stream_detail"].as_array().cloned().unwrap_or_default()
    }

    /// The server that leads the stream of mail which has taken the most.
    pub fn busiest_leader(&self) -> Option<usize> {
        let mail = self.streams(0).into_iter().filter(|stream| stream["name"].as_str().unwrap().contains("mail"));
        let busiest = mail.max_by_key(|stream| stream["state"]["last_seq"].as_u64())?;
        busiest["cluster"]["leader"].as_str()?.strip_prefix('n')?.parse().ok()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        (0..3).for_each(|index| self.kill(index));
    }
}
