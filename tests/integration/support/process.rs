//! Clients and relays in processes of their own.

use std::{
    collections::HashMap,
    io::{BufRead, BufReader, Write},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::{LazyLock, mpsc},
};

use serde_json::Value;

use super::{PATIENCE, repository};

/// `tests/c/host.c`, linked to the shared library that was built with this test.
static HOST: LazyLock<PathBuf> = LazyLock::new(|| {
    let libraries = std::env::current_exe().unwrap().parent().unwrap().to_owned();
    let host = Path::new(env!("CARGO_TARGET_TMPDIR")).join("host");
    let mut compiler = Command::new("cc");
    compiler.args(["-std=c11", "-Wall", "-Wextra", "-Werror", "-pthread", "-rdynamic", "-o"]).arg(&host);
    compiler.arg(repository("tests/c/host.c")).arg("-I").arg(repository("include")).arg("-L").arg(&libraries);
    assert!(compiler.arg(format!("-Wl,-rpath,{}", libraries.display())).arg("-lhushwire").status().unwrap().success());
    host
});

/// Killed with SIGKILL when dropped.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        self.0.wait().unwrap();
    }
}

pub fn hushwire() -> Command {
    Command::new(env!("CARGO_BIN_EXE_hushwire"))
}

/// `hushwire relay`, and its URL.
pub fn relay(folder: &Path, listen: &str) -> (Process, String) {
    relay_on(folder, listen, &[])
}

/// The same before these servers of a cluster, if there are any.
pub fn relay_on(folder: &Path, listen: &str, nats: &[String]) -> (Process, String) {
    let mut command = hushwire();
    command.args(["relay", "--log", "error", "--listen", listen, "--data-dir"]).arg(folder);
    command.args(nats.iter().flat_map(|url| ["--nats", url]));
    let mut process = Process(command.stdout(Stdio::piped()).spawn().unwrap());
    let url = BufReader::new(process.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    (process, url)
}

pub struct Host {
    process: Process,
    lines: mpsc::Receiver<(u64, Value)>,
    last_id: u64,
    pub replies: HashMap<u64, Value>,
    pub events: Vec<Value>,
}

impl Host {
    pub fn start() -> Self {
        // Cargo's library path could lead to an older copy of the library.
        let mut child = Command::new(&*HOST)
            .env_remove("LD_LIBRARY_PATH")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (output, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), mpsc::channel());
        std::thread::spawn(move || {
            // A kill can cut the last line short.
            let parse = |line: String| {
                line.split_once(' ').and_then(|(id, json)| id.parse().ok().zip(serde_json::from_str(json).ok()))
            };
            output.lines().map_while(Result::ok).map_while(parse).try_for_each(|line| sender.send(line))
        });
        Self { process: Process(child), lines, last_id: 0, replies: HashMap::new(), events: Vec::new() }
    }

    /// Gives the id under which the reply will be.
    pub fn submit(&mut self, handle: u64, method: &str, params: Value) -> u64 {
        self.last_id += 1;
        let line = format!("{} {handle} {method} {params}\n", self.last_id);
        self.process.0.stdin.as_mut().unwrap().write_all(line.as_bytes()).unwrap();
        self.last_id
    }

    fn note(&mut self, (id, value): (u64, Value)) {
        if id == 0 { self.events.push(value) } else { assert!(self.replies.insert(id, value).is_none()) }
    }

    #[track_caller]
    pub fn wait_until(&mut self, done: impl Fn(&Self) -> bool) {
        while !done(self) {
            self.note(self.lines.recv_timeout(PATIENCE).expect("the host is silent"));
        }
    }

    pub fn call(&mut self, handle: u64, method: &str, params: Value) -> Value {
        let id = self.submit(handle, method, params);
        self.wait_until(|host| host.replies.contains_key(&id));
        self.replies.remove(&id).unwrap()
    }

    #[track_caller]
    pub fn ok(&mut self, handle: u64, method: &str, params: Value) -> Value {
        let mut reply = self.call(handle, method, params);
        assert!(reply.get("result").is_some(), "{method}: {reply}");
        reply["result"].take()
    }

    /// Opens an account, subscribes to it and starts its network.
    pub fn run(&mut self, open_params: Value) -> u64 {
        let client = self.ok(0, "client.open", open_params)["handle"].as_u64().unwrap();
        self.ok(client, "subscribe", Value::Null);
        self.ok(client, "network.start", serde_json::json!({}));
        client
    }

    /// SIGKILL. What the process had printed is kept.
    pub fn kill(&mut self) {
        self.process.0.kill().unwrap();
        self.process.0.wait().unwrap();
        while let Ok(line) = self.lines.recv() {
            self.note(line);
        }
    }
}
