//! An origin, a client and a server's process, all on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use super::Request;

/// Starts an origin that replies as each request's own `X-Status` and `X-Reply` headers say, and returns its port.
pub fn origin() -> u16 {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let port = listener.local_addr().unwrap().port();
    let answer = |mut stream: TcpStream| {
        let lines = BufReader::new(&stream).lines().map_while(Result::ok);
        let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
        let values =
            |name: &'static str| head.iter().filter_map(move |line| line.strip_prefix(name));
        let headers: String = values("X-Reply: ")
            .map(|header| format!("{header}\r\n"))
            .collect();
        let (status, body) = (
            values("X-Status: ").next()?,
            if head.first()?.starts_with("HEAD") {
                ""
            } else {
                "body"
            },
        );
        write!(
            stream,
            "HTTP/1.1 {status} -\r\n{headers}Content-Length: 4\r\nConnection: close\r\n\r\n{body}"
        )
        .ok()
    };
    std::thread::spawn(move || {
        listener
            .incoming()
            .flatten()
            .for_each(|stream| _ = answer(stream))
    });
    port
}

pub fn free_port() -> u16 {
    TcpListener::bind((Ipv4Addr::LOCALHOST, 0))
        .unwrap()
        .local_addr()
        .unwrap()
        .port()
}

/// Sends `request` with a `site` header to `port`, and returns the head of the reply. The origin's reply has `X-Id: id`.
pub fn ask(port: u16, request: &Request, site: u64, id: usize) -> String {
    let mut head = format!(
        "{} {} HTTP/1.1\r\nHost: site.example\r\nConnection: close\r\n",
        request.method, request.target
    );
    let replies = request
        .reply_headers
        .iter()
        .map(|header| format!("X-Reply: {header}"));
    let own = [
        format!("X-Site: {site}"),
        format!("X-Status: {}", request.status),
        format!("X-Reply: X-Id: {id}."),
    ];
    for header in request.headers.iter().cloned().chain(replies).chain(own) {
        head += &format!("{header}\r\n");
    }
    head += if request.method == "POST" {
        "Content-Length: 0\r\n\r\n"
    } else {
        "\r\n"
    };
    let (mut stream, mut reply) = (
        TcpStream::connect((Ipv4Addr::LOCALHOST, port)).unwrap(),
        String::new(),
    );
    stream.write_all(head.as_bytes()).unwrap();
    stream.read_to_string(&mut reply).unwrap();
    reply
}

/// A server that is stopped when this is dropped.
pub struct Server(Child);

impl Server {
    /// Starts `command`, and waits until it listens on `port`. If it ends before that, this gives its messages.
    pub fn start(command: &mut Command, port: u16) -> Result<Self, String> {
        let mut server = Self(
            command
                .stdin(Stdio::null())
                .stdout(Stdio::null())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap(),
        );
        while TcpStream::connect((Ipv4Addr::LOCALHOST, port)).is_err() {
            if server.0.try_wait().unwrap().is_some() {
                return Err(std::io::read_to_string(server.0.stderr.take().unwrap()).unwrap());
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        Ok(server)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // A server's own children end only if it is asked to stop.
        if self.0.try_wait().unwrap().is_none() {
            Command::new("sh")
                .args(["-c", &format!("kill {}", self.0.id())])
                .status()
                .unwrap();
            self.0.wait().unwrap();
        }
    }
}
