//! How a socket is opened: the time that each step gets, and the SOCKS5 proxy if there is one.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use percent_encoding::percent_decode_str;
use tokio::{net::TcpStream, time::timeout};
use tokio_socks::tcp::Socks5Stream;
use zeroize::Zeroizing;

use crate::{
    crypto::{random, seal::Key},
    error::{Error, ErrorCode, Result},
    limits::{DEFAULT_KEEP_ALIVE, DEFAULT_LINK_TIMEOUT, WEB_URL_BYTES},
    wire::link::{
        socket::Socket,
        url::{RelayUrl, authority, pasted},
    },
};

#[derive(Clone, PartialEq)]
pub(crate) struct Proxy {
    host: String,
    port: u16,
    /// A name and a password.
    login: Option<[Zeroizing<String>; 2]>,
}

impl Proxy {
    /// The error quotes nothing, since the text may hold a password.
    pub fn parse(text: &str) -> Result<Self> {
        let parse = || {
            let (scheme, rest) = pasted(text).split_once("://").filter(|_| text.len() <= WEB_URL_BYTES)?;
            ["socks5", "socks5h"].into_iter().find(|known| scheme.eq_ignore_ascii_case(known))?;
            let (login, place) = rest.rsplit_once('@').map_or((None, rest), |(login, place)| (Some(login), place));
            let (host, port) = place.trim_end_matches('/').rsplit_once(':')?;
            let host = match host.strip_prefix('[') {
                Some(inside) => inside.strip_suffix(']')?,
                None => Some(host).filter(|host| !host.contains(':'))?,
            };
            rustls::pki_types::ServerName::try_from(host).ok()?;
            let decode = |part: &str| {
                let part = Zeroizing::new(percent_decode_str(part).decode_utf8().ok()?.into_owned());
                (1..=255).contains(&part.len()).then_some(part)
            };
            let login = match login {
                Some(login) => {
                    login.split_once(':').and_then(|(name, word)| Some([decode(name)?, decode(word)?]))?.into()
                }
                None => None,
            };
            Some(Self { host: host.to_ascii_lowercase(), port: port.parse().ok().filter(|&port| port != 0)?, login })
        };
        parse().ok_or_else(|| Error::invalid("not a URL like socks5://host:port or socks5://name:password@host:port"))
    }

    /// Without the name and the password.
    pub fn url(&self) -> String {
        format!("socks5://{}", authority(&self.host, self.port))
    }

    async fn connect(&self, host: &str, port: u16) -> Result<TcpStream> {
        let failed = |problem: String| Error::network(format!("the proxy {} {problem}", self.url()));
        let stream = TcpStream::connect((self.host.as_str(), self.port)).await;
        let stream = stream.map_err(|cause| failed(format!("cannot be reached ({cause})")))?;
        let opened = match &self.login {
            Some([name, word]) => {
                Socks5Stream::connect_with_password_and_socket(stream, (host, port), name, word).await
            }
            None => Socks5Stream::connect_with_socket(stream, (host, port)).await,
        };
        opened.map(Socks5Stream::into_inner).map_err(|cause| failed(format!("did not connect ({cause})")))
    }
}

#[derive(Clone)]
pub(crate) struct Dialler {
    /// The time between pings.
    pub keep_alive: Duration,
    /// For each step of dialling, and for the answer to a ping.
    pub timeout: Duration,
    pub proxy: Option<Arc<Proxy>>,
    /// The access tokens that each login proves.
    pub access: Arc<[Key]>,
}

impl Default for Dialler {
    fn default() -> Self {
        Self { keep_alive: DEFAULT_KEEP_ALIVE, timeout: DEFAULT_LINK_TIMEOUT, proxy: None, access: Arc::default() }
    }
}

impl Dialler {
    /// For a link that must not be tied to any other. The relay is told the keep-alive, so that is everybody's. Tor
    /// gives each login a circuit of its own, and a proxy that wants no login passes over it.
    pub fn anonymous(&self) -> Self {
        let stranger = || [(); 2].map(|()| hex::encode(random::<8>()).into());
        let proxy = self.proxy.as_deref().cloned();
        let proxy = proxy.map(|proxy| Proxy { login: Some(proxy.login.unwrap_or_else(stranger)), ..proxy }.into());
        Self { timeout: self.timeout, proxy, ..Self::default() }
    }

    /// Gives one step of dialling its time.
    pub(super) async fn step<T>(&self, what: &str, step: impl Future<Output = Result<T>>) -> Result<T> {
        let late = |_| Err(Error::network(format!("no answer within {:?} while {what}", self.timeout)));
        timeout(self.timeout, step).await.unwrap_or_else(late)
    }

    /// Every socket that leaves is opened here. With a proxy, a name is resolved there.
    pub(super) async fn connect(&self, host: &str, port: u16) -> Result<Socket> {
        let connect = async {
            let stream = match &self.proxy {
                Some(proxy) => proxy.connect(host, port).await?,
                None => TcpStream::connect((host, port)).await.map_err(unreachable)?,
            };
            Socket::new(stream).map_err(unreachable)
        };
        self.step(if self.proxy.is_some() { "connecting through the proxy" } else { "connecting" }, connect).await
    }

    /// For Ixian's relays, which sign their IP address. SOCKS5 does not tell what a name has resolved to.
    pub(super) async fn resolve(&self, url: &RelayUrl) -> Result<impl Iterator<Item = SocketAddr> + use<>> {
        if self.proxy.is_some() && url.host.parse::<std::net::IpAddr>().is_err() {
            let detail = "through a proxy, an Ixian relay's URL must have its IPv4 address in the place of a name";
            return Err(Error::new(ErrorCode::Unsupported, detail));
        }
        let place = (url.host.clone(), url.port);
        self.step("looking up its name", async { tokio::net::lookup_host(place).await.map_err(unreachable) }).await
    }
}

fn unreachable(cause: std::io::Error) -> Error {
    Error::network(format!("cannot connect ({cause}); check the network and the URL"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_proxys_url_is_read_with_its_login_and_shown_without() {
        let proxy = Proxy::parse(" SOCKS5H://ann:p%40ss:w@rd@[::1]:9050/\r\n").unwrap();
        assert_eq!(proxy.url(), "socks5://[::1]:9050");
        assert_eq!(proxy.login.unwrap().map(|part| part.to_string()), ["ann", "p@ss:w@rd"]);
        for refused in
            ["host:1", "http://host:1", "socks5://host", "socks5://host:0", "socks5://a@h:1", "socks5://::1:1"]
        {
            assert!(Proxy::parse(refused).is_err(), "{refused}");
        }
    }

    #[test]
    fn each_anonymous_link_has_a_login_of_its_own_unless_one_is_set() {
        let login = |url| Dialler { proxy: Some(Proxy::parse(url).unwrap().into()), ..Dialler::default() }.anonymous();
        assert!(login("socks5://h:1").proxy != login("socks5://h:1").proxy);
        assert!(login("socks5://a:b@h:1").proxy == login("socks5://a:b@h:1").proxy);
    }
}
