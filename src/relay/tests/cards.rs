//! Cards: who may change one, and who gets which key package.

use super::*;
use crate::{
    limits::{CARD_PACKAGES, KEY_PACKAGE_BYTES},
    wire::link::topic::{Claim, Package, PackageId, Publish},
};

fn package(name: u8, last_resort: bool) -> Package {
    Package { id: PackageId::new([name; 16]), bytes: vec![name].into(), last_resort }
}

impl Link {
    /// Gives the names of those that the card then has.
    async fn publish(&mut self, withdraw: &[u8], packages: Vec<Package>) -> Vec<u8> {
        let withdraw = withdraw.iter().map(|name| PackageId::new([*name; 16])).collect();
        self.send(ClientFrame::Publish(Publish { withdraw, packages })).await;
        let RelayFrame::Stock(stock) = self.answer().await else { panic!("expected the stock") };
        stock.iter().map(|id| id[0]).collect()
    }

    async fn claim(&mut self, who: usize, token: Option<Token>) -> Option<u8> {
        self.send(ClientFrame::Claim(Claim { id: 4, address: address(who), token })).await;
        let RelayFrame::Card(card) = self.answer().await else { panic!("expected a card") };
        assert_eq!(card.id, 4);
        card.package.map(|bytes| bytes[0])
    }
}

async fn contacts_get_each_package_once_and_others_only_the_newest_of_last_resort(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    let (mut owner, _) = Link::follow(&relay, None).await;
    owner.send(ClientFrame::Revoke(vec![2])).await;
    let packages = vec![package(8, true), package(1, false), package(2, false), package(9, true)];
    assert_eq!(owner.publish(&[], packages).await, [8, 1, 2, 9]);

    let (mut guest, token) = (Link::guest(&relay).await, Some(Token::issue(&TOKEN_KEY, 1)));
    for useless in [None, Some(Token::issue(&TOKEN_KEY, 2)), Some(Token::issue(&Key::random(), 1))] {
        assert_eq!(guest.claim(0, useless).await, Some(9));
    }
    for expected in [1, 2, 9, 9] {
        assert_eq!(guest.claim(0, token).await, Some(expected));
    }
    assert_eq!(guest.claim(1, token).await, None);
    assert_eq!(owner.publish(&[9], vec![]).await, [8]);
    assert_eq!(guest.claim(0, token).await, Some(8));
}

async fn only_its_owner_changes_a_card_and_only_within_the_limits(site: Site) {
    let relay = site.start(RelayParams::default()).await;
    let (mut owner, _) = Link::follow(&relay, None).await;
    let large = Package { bytes: vec![0; KEY_PACKAGE_BYTES + 1].into(), ..package(200, false) };
    let stock =
        owner.publish(&[], [large].into_iter().chain((0..100).map(|name| package(name, false))).collect()).await;
    assert_eq!(stock, (0..CARD_PACKAGES as u8).collect::<Vec<_>>());

    let mut other = Link::dial(&relay, Some(credentials(1))).await.unwrap();
    assert_eq!(other.publish(&[0], vec![package(1, true)]).await, [1]);
    let mut guest = Link::guest(&relay).await;
    guest.send(ClientFrame::Publish(Publish::default())).await;
    assert!(guest.bye().await.contains("logged in"));
    assert_eq!(owner.publish(&[], vec![package(201, false)]).await, stock);
}

on_both! {
    contacts_get_each_package_once_and_others_only_the_newest_of_last_resort,
    only_its_owner_changes_a_card_and_only_within_the_limits,
}
