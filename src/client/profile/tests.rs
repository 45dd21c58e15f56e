use serde_json::json;

use super::ops;
use crate::{
    client::{contacts, world::*},
    error::ErrorCode,
};

#[test]
fn a_profile_reaches_contacts_old_and_new_but_no_stranger_and_can_be_removed() {
    let mut world = World::strangers(3);
    world.connect(ANN, BEN);
    world.add(CY, ANN).unwrap();
    let (profile, of_ann) =
        (json!({"nickname": "Änn \0", "avatar": "aW1hZ2U="}), json!({"address": world.address(ANN)}));
    assert_eq!(world.json(ANN, ops::set, profile.clone()).unwrap(), profile);
    assert_eq!(world.json(CY, ops::of_contact, of_ann.clone()).unwrap(), json!({"nickname": "", "avatar": null}));
    world.on_contact(ANN, CY, contacts::ops::accept).unwrap();
    world.settle();
    assert_eq!(
        [BEN, CY].map(|who| world.json(who, ops::of_contact, of_ann.clone()).unwrap()),
        [profile.clone(), profile.clone()]
    );
    assert!(world.take_events(BEN, "contact.updated")[1]["contact"]["avatarId"].is_string());

    let before = world.wire.len();
    world.json(ANN, ops::set, profile).unwrap();
    assert_eq!(world.json(ANN, ops::set, json!({"nickname": "n".repeat(257)})).unwrap_err().code, ErrorCode::TooLarge);
    assert_eq!(world.wire.len(), before);
    let left = world.json(ANN, ops::set, json!({"avatar": ""})).unwrap();
    assert_eq!(left, json!({"nickname": "Änn \0", "avatar": null}));
    assert_eq!(world.json(BEN, ops::of_contact, of_ann).unwrap(), left);
    assert!(world.take_events(BEN, "contact.updated")[0]["contact"]["avatarId"].is_null());
}
