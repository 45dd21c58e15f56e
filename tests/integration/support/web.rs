//! An HTTP server on loopback, as an operator's webhook or a relay list's host.

use std::{
    collections::VecDeque,
    io::{BufRead, BufReader, Read, Write},
    net::TcpListener,
    sync::{Arc, mpsc},
};

use parking_lot::Mutex;
use serde_json::Value;

use super::PATIENCE;

pub struct Web {
    pub url: String,
    /// The statuses of the next answers. After them it is 200.
    pub statuses: Arc<Mutex<VecDeque<u16>>>,
    /// Each request's head and body.
    pub requests: mpsc::Receiver<(String, Value)>,
}

impl Web {
    pub fn serving(body: Vec<u8>) -> Self {
        let (listener, (sender, requests)) = (TcpListener::bind("127.0.0.1:0").unwrap(), mpsc::channel());
        let web = Self {
            url: format!("http://{}/hook?v=1", listener.local_addr().unwrap()),
            statuses: Arc::default(),
            requests,
        };
        let statuses = web.statuses.clone();
        std::thread::spawn(move || {
            for mut stream in listener.incoming().map(Result::unwrap).map(BufReader::new) {
                let head: Vec<_> =
                    (&mut stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
                let length = head.iter().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
                let mut content = vec![0; length.unwrap_or(0)];
                let _ = stream.read_exact(&mut content);
                let status = statuses.lock().pop_front().unwrap_or(200);
                let _ = sender.send((head.join("\n"), serde_json::from_slice(&content).unwrap_or_default()));
                let answer = format!("HTTP/1.1 {status} X\r\ncontent-length: {}\r\n\r\n", body.len());
                let _ = stream.get_mut().write_all(&[answer.as_bytes(), &body].concat());
            }
        });
        web
    }

    pub fn hook() -> Self {
        Self::serving(Vec::new())
    }

    /// The body of the next request.
    #[track_caller]
    pub fn next(&self) -> Value {
        self.requests.recv_timeout(PATIENCE).expect("the webhook was not called").1
    }
}
