//! What a relay, a member or a former member can try.

use super::*;
use crate::{
    client::{
        contacts,
        groups::{commits::Plan, mls, outbound, packages, rules},
    },
    crypto::{address::Address, random, seal::Key},
    limits::{GROUP_MEMBERS, KEY_PACKAGE_BYTES},
    wire::{
        group::{Charter, EntryKind, GroupEntry, Invitation},
        ixian::spixi::code,
        link::{topic::TopicKey, url::RelayUrl},
        pack,
        peer::{new_id, parse_id},
    },
};

/// A commit that a client of one's own could make, put into the log.
fn commit_anyway(world: &mut World, who: Who, id: &str, plan: Plan) {
    let (topic, mut record) = world.stored(who, id);
    let key = topic.key.id();
    world.offline(who);
    let make = move |account: &mut Account| {
        let batch = outbound::commit(account, &topic, &mut record, new_id(), plan)??;
        mls::with_group(account, &topic, &record, |group, provider, _| group.clear_pending_commit(provider))??;
        Ok(batch)
    };
    let batch = world.call(who, make).unwrap();
    world.services.put(key, batch.entries[0].bytes.to_vec(), true, world.now.unix_ms);
    world.settle();
}

fn package_of(world: &World, who: Who) -> (Address, openmls::prelude::KeyPackage) {
    let address = world.users[who].address;
    (address, packages::check(&world.services.cards[&address].last().unwrap().bytes, &address).unwrap())
}

#[test]
fn a_member_who_is_no_admin_commits_in_vain() {
    let (mut world, id) = group(4, &[BEN, CY]);
    let (before, (_, record)) = (world.group(ANN, &id), world.stored(BEN, &id));
    let usurped = Charter { admins: vec![world.users[BEN].address], ..record.charter };
    for plan in [
        Plan { remove: Some(world.users[ANN].address), ..Plan::default() },
        Plan { add: vec![package_of(&world, DI)], ..Plan::default() },
        Plan { charter: Some(usurped), ..Plan::default() },
    ] {
        commit_anyway(&mut world, BEN, &id, plan);
    }
    world.tell(CY, &id, "as before");
    assert_eq!((world.group(ANN, &id), world.heard(ANN)), (before.clone(), vec!["as before".into()]));

    // The same way, one that changes nothing but keys is taken.
    commit_anyway(&mut world, BEN, &id, Plan::default());
    assert_eq!(world.group(ANN, &id).epoch, before.epoch + 1);
}

#[test]
fn junk_and_replays_are_dropped_and_hold_nothing_up() {
    let (mut world, id) = group(3, &[BEN, CY]);
    world.tell(BEN, &id, "once");
    let (topic, record) = world.stored(CY, &id);
    let (topic, secret) = (topic.key.id(), record.keys.unwrap().secret);
    let original = world.services.logs[&topic].entries.last().unwrap().0.bytes.to_vec();
    let inner: GroupEntry = secret.open(&original).unwrap();
    let mut junk =
        vec![Vec::new(), random::<200>().into(), original, secret.seal(&inner).unwrap(), secret.seal(&"text").unwrap()];
    for index in 0..inner.mls.len() {
        let mut mls = inner.mls.clone();
        mls[index] ^= 1;
        for mls in [mls, inner.mls[..index].to_vec().into()] {
            junk.push(secret.seal(&GroupEntry { mls, count: 9, kind: EntryKind::Leave, ..inner }).unwrap());
        }
    }
    world.forget_events();
    junk.into_iter().for_each(|entry| world.services.put(topic, entry, true, world.now.unix_ms));
    world.post(ANN, &id, "behind it").unwrap();
    world.settle();
    world.tell(BEN, &id, "twice");
    world.assert_roster(&id, &[ANN, BEN, CY]);
    assert_eq!(
        (world.heard(CY), world.users[CY].events.len()),
        (["once", "behind it", "twice"].map(String::from).into(), 2)
    );
}

#[test]
fn the_keys_that_a_removed_member_has_kept_open_nothing_later() {
    let (mut world, id) = group(3, &[BEN, CY]);
    world.offline(CY);
    let (old_topic, old) = world.stored(CY, &id);
    world.json(ANN, ops::remove, world.member(&id, CY)).unwrap();
    world.tell(BEN, &id, "later");
    let (topic, record) = world.stored(BEN, &id);
    let entry = world.services.logs[&topic.key.id()].entries[0].0.bytes.clone();
    assert!(topic.key != old_topic.key && old.keys.as_ref().unwrap().secret.open::<GroupEntry>(&entry).is_none());

    // Nor if it is given the outer layer's key, with or without the commit.
    let commit = &world.services.logs[&old_topic.key.id()].entries.last().unwrap().0.bytes;
    let commit: GroupEntry = old.keys.as_ref().unwrap().secret.open(commit).unwrap();
    let later: GroupEntry = record.keys.unwrap().secret.open(&entry).unwrap();
    let attempts = mls::with_group(world.account(CY), &old_topic, &old, |group, provider, _| {
        let message = |bytes: &[u8]| {
            mls::decode::<openmls::prelude::MlsMessageIn>(bytes).unwrap().try_into_protocol_message().unwrap()
        };
        let without = group.process_message(provider, message(&later.mls)).is_ok();
        let processed = group.process_message(provider, message(&commit.mls)).unwrap().into_content();
        let openmls::prelude::ProcessedMessageContent::StagedCommitMessage(staged) = processed else { panic!() };
        assert!(staged.epoch_authenticator().is_none());
        group.merge_staged_commit(provider, *staged).unwrap();
        [without, group.process_message(provider, message(&later.mls)).is_ok()]
    });
    assert_eq!(attempts.unwrap(), [false; 2]);
}

#[test]
fn a_contact_cannot_lead_a_member_into_a_group_of_its_own_under_the_same_id() {
    let (mut world, id) = group(3, &[BEN, CY]);
    world.connect(CY, BEN);
    // Cy's client takes itself for an admin, and goes on alone from a commit that the others never see.
    let (mut topic, mut record) = world.stored(CY, &id);
    record.charter.admins.push(world.users[CY].address);
    topic.move_to(TopicKey([1; 32].into()));
    world.call(CY, move |account| rules::save(account, &mut topic, &record)).unwrap();
    world.invite(CY, &id, &[BEN]);
    assert_eq!((world.group(CY, &id).epoch, world.group(BEN, &id).epoch), (2, 1));
    world.tell(ANN, &id, "still with us");
    assert_eq!(
        (world.standing(BEN, &id), world.count(BEN, "group.invited"), world.heard(BEN).len()),
        (GroupState::Joined, 0, 1)
    );
}

#[test]
fn the_largest_key_packages_of_a_full_group_fit_one_entry() {
    let world = World::strangers(5);
    let largest =
        world.services.cards[&world.users[4].address].iter().map(|package| package.bytes.len()).max().unwrap();
    assert!((1300..=KEY_PACKAGE_BYTES).contains(&largest), "{largest}");
    // A welcome has some 120 bytes for each member, and the tree a parent node.
    const { assert!(GROUP_MEMBERS * (KEY_PACKAGE_BYTES + 250) < crate::limits::TOPIC_ENTRY_BYTES) };
}

/// One whose welcome is at a relay that never answers.
fn invite_in_vain(world: &mut World, from: Who, to: Who, group: &str) {
    let (group, relay) = (parse_id(group).unwrap(), RelayUrl::parse("hushwire://void.test:1").unwrap());
    let invitation =
        Invitation { group, name: "bait".into(), relay, secret: Key::random(), epoch: 1 << 40, position: 0 };
    let (to, data) = (world.users[to].address, pack::encode(&invitation).unwrap());
    world.call(from, move |account| account.enqueue(&to, code::GROUP_INVITATION, &data, 0)).unwrap();
    world.settle();
}

#[test]
fn an_invitation_by_one_who_is_no_admin_displaces_no_real_one() {
    let mut world = star(3);
    world.connect(CY, BEN);
    let id = world.create_group(ANN, &[BEN]);
    world.tell(ANN, &id, "real");
    invite_in_vain(&mut world, CY, BEN, &id);
    world.join(BEN, &id);
    assert_eq!(world.heard(BEN), ["real"]);

    world.json(ANN, ops::remove, world.member(&id, BEN)).unwrap();
    invite_in_vain(&mut world, CY, BEN, &id);
    world.invite(ANN, &id, &[BEN]);
    world.join(BEN, &id);
    world.assert_roster(&id, &[ANN, BEN]);
}

#[test]
fn a_welcome_that_never_comes_is_given_up_with_its_inviter_or_in_time() {
    let mut world = star(3);
    let ids = [BEN, CY].map(|from| {
        let id = hex::encode(*new_id());
        invite_in_vain(&mut world, from, ANN, &id);
        id
    });
    let kept =
        |world: &mut World| ids.each_ref().map(|id| topics::find(&world.account(ANN).store, id).unwrap().is_some());
    assert_eq!(kept(&mut world), [true, true]);
    world.on_contact(ANN, BEN, contacts::ops::block).unwrap();
    assert_eq!(kept(&mut world), [false, true]);
    world.offline(ANN);
    world.advance(22 * DAY);
    assert_eq!(kept(&mut world), [false, false]);
}

#[test]
fn a_leave_that_is_no_barrier_cuts_nobody_off() {
    let (mut world, id) = group(3, &[BEN, CY]);
    let topic = world.stored(ANN, &id).0.key.id();
    world.ask(CY, ops::leave, json!({"id": id})).unwrap();
    world.services.logs.get_mut(&topic).unwrap().entries.last_mut().unwrap().1 = false;
    world.ask(ANN, ops::rename, json!({"id": id, "name": "renamed"})).unwrap();
    world.services.page_size = Some(1);
    world.tell(BEN, &id, "afterwards");
    world.assert_roster(&id, &[ANN, BEN]);
    assert_eq!((world.group(BEN, &id).name, world.stored(ANN, &id).1.roster.len()), ("renamed".into(), 2));
}
