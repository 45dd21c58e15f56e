//! Ixian's three networks, and the places on them.

use std::net::{Ipv4Addr, SocketAddrV4};

use crate::{
    error::{Error, Result},
    record::choice,
};

choice! {
    /// One of Ixian's networks. What is signed for one counts on no other.
    #[derive(Default)]
    #[serde(rename_all = "camelCase")]
    pub enum IxianNetwork {
        /// The public network, which Spixi uses unless told otherwise.
        #[default]
        Mainnet,
        /// The public test network.
        Testnet,
        /// A private network.
        Regtest,
    }
}

impl IxianNetwork {
    pub(crate) const ALL: [Self; 3] = [Self::Mainnet, Self::Testnet, Self::Regtest];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Mainnet => "mainnet",
            Self::Testnet => "testnet",
            Self::Regtest => "regtest",
        }
    }

    /// What Ixian mixes into the signatures of hellos and keep-alives, and into the ledger's checksums.
    pub(crate) fn lock(self) -> &'static [u8] {
        match self {
            Self::Mainnet => b"Ixian",
            Self::Testnet => b"IxiTest",
            Self::Regtest => b"IxiReg",
        }
    }

    pub(crate) fn is_test(self) -> bool {
        self != Self::Mainnet
    }
}

impl std::str::FromStr for IxianNetwork {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let found = Self::ALL.into_iter().find(|network| network.name().eq_ignore_ascii_case(name));
        found.ok_or_else(|| Error::invalid("the network is not mainnet, testnet or regtest"))
    }
}

/// Whether an address can be reached from anywhere. `Ipv4Addr::is_global` is not stable.
pub(crate) fn is_public(ip: Ipv4Addr) -> bool {
    let special = matches!(ip.octets(), [0 | 224.., ..] | [100, 64..=127, ..] | [192, 0, 0, _] | [198, 18 | 19, ..]);
    !(special || ip.is_private() || ip.is_loopback() || ip.is_link_local() || ip.is_documentation())
}

/// The place that a presence names, if a client that was given `seed` may dial it. Presences come from
/// strangers, so they cannot lead out of a private network, into one, or to a name that must be resolved.
pub(crate) fn dialable(host: &str, seed: Ipv4Addr) -> Option<SocketAddrV4> {
    let class = |ip: Ipv4Addr| [is_public(ip), ip.is_private(), ip.is_loopback()];
    let place: SocketAddrV4 = host.parse().ok()?;
    let ip = *place.ip();
    (ip == seed || (class(ip) == class(seed) && class(ip).contains(&true))).then_some(place)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_presence_leads_only_to_hosts_of_the_seeds_kind() {
        let hosts = ["127.0.0.2:1", "10.1.2.3:1", "1.2.3.4:1", "169.254.169.254:80", "0.0.0.0:1", "localhost:1", ""];
        for (seed, allowed) in [("127.0.0.1", hosts[0]), ("192.168.0.9", hosts[1]), ("5.6.7.8", hosts[2])] {
            let dialled = hosts.into_iter().filter(|host| dialable(host, seed.parse().unwrap()).is_some());
            assert_eq!(dialled.collect::<Vec<_>>(), [allowed]);
        }
    }
}
