//! Groups, on the scripted relay.

mod attacks;
mod faults;
mod membership;
mod simulation;

use serde::Serialize;
use serde_json::{Value, json};

use super::{Group, GroupParams, GroupState, ops, sql::Record};
use crate::{
    client::{
        Account,
        topics::{self, Topic},
        world::*,
    },
    error::Result,
};

/// Ann has the others as contacts, and they do not know each other.
fn star(count: usize) -> World {
    let mut world = World::strangers(count);
    (1..count).for_each(|who| world.connect(ANN, who));
    world
}

/// Ann is its admin, and those named have joined.
fn group(count: usize, members: &[Who]) -> (World, String) {
    let mut world = star(count);
    let id = world.create_group(ANN, members);
    world.settle();
    members.iter().for_each(|&who| world.join(who, &id));
    world.forget_events();
    (world, id)
}

impl World {
    fn addresses(&self, users: &[Who]) -> Vec<String> {
        let mut users: Vec<_> = users.iter().map(|&who| self.users[who].address).collect();
        users.sort();
        users.iter().map(ToString::to_string).collect()
    }

    /// Nobody takes a turn.
    fn ask<P: serde::de::DeserializeOwned + Send + 'static, T: Serialize + Send + 'static>(
        &mut self,
        who: Who,
        operation: fn(&mut Account, P) -> Result<T>,
        params: Value,
    ) -> Result<Value> {
        let params = serde_json::from_value(params).unwrap();
        self.call(who, move |account| operation(account, params)).map(|result| json!(result))
    }

    fn create_group(&mut self, who: Who, members: &[Who]) -> String {
        let params = json!({"name": "crew", "members": self.addresses(members), "openingMessage": "hello"});
        self.ask(who, ops::create, params).unwrap()["id"].as_str().unwrap().into()
    }

    fn find_group(&mut self, who: Who, id: &str) -> Option<Group> {
        let params = GroupParams { id: id.into() };
        self.call(who, |account| ops::get(account, params)).ok()
    }

    fn group(&mut self, who: Who, id: &str) -> Group {
        self.find_group(who, id).unwrap()
    }

    fn standing(&mut self, who: Who, id: &str) -> GroupState {
        self.group(who, id).state
    }

    fn join(&mut self, who: Who, id: &str) {
        self.json(who, ops::join, json!({"id": id})).unwrap();
    }

    fn invite(&mut self, who: Who, id: &str, members: &[Who]) {
        self.json(who, ops::add, json!({"id": id, "members": self.addresses(members)})).unwrap();
    }

    fn member(&self, id: &str, whom: Who) -> Value {
        json!({"id": id, "address": self.address(whom)})
    }

    fn promote(&mut self, who: Who, id: &str, whom: Who) {
        self.json(who, ops::set_admin, json!({"id": id, "address": self.address(whom), "admin": true})).unwrap();
    }

    fn stored(&mut self, who: Who, id: &str) -> (Topic, Record) {
        let store = &self.account(who).store;
        let topic = topics::find(store, id).unwrap().unwrap();
        topics::state(store, &topic).map(|record| (topic, record)).unwrap()
    }

    /// All of them are in, and see the same group with just these members.
    #[track_caller]
    fn assert_roster(&mut self, id: &str, members: &[Who]) {
        let first = self.group(members[0], id);
        assert_eq!(
            (first.state, &first.members, first.pending.len()),
            (GroupState::Joined, &self.addresses(members), 0)
        );
        for &who in members {
            assert_eq!(Group { invited_by: first.invited_by.clone(), ..self.group(who, id) }, first);
        }
    }
}
