//! The Rust API, made from the table.

use super::{
    callbacks, library, log,
    stateless::{address, crypto, relays},
    table::operations,
    wording,
};
use crate::{
    client::{
        apps, backup, channels, connections, contacts, directory, events, files, groups, identity, messages, network,
        payloads, payments, profile, push, requests, rest, rooms, settings, tasks,
    },
    ledger::{block, names, node, transaction, wallet},
    relay, runtime, *,
};

macro_rules! run {
    (inline $work:path, $($argument:expr),*) => { $work($($argument),*) };
    (blocking $work:path, $($params:expr)?) => { runtime::blocking(move || $work($($params)?)).await };
    (shared $work:path, $object:expr, $params:expr) => {{
        let object = $object.clone();
        runtime::blocking(move || $work(&object, $params)).await
    }};
    (awaited $work:path, $($argument:expr),*) => { $work($($argument),*).await };
    (stored $work:path, $client:expr $(, $params:expr)?) => { $client.run(move |account| $work(account $(, $params)?)).await };
}

macro_rules! functions {
    ($($(#[$doc:meta])+ $name:literal $function:ident($($params:ident)?) -> $result:ty = $mode:ident $work:path;)*) => {$(
        $(#[$doc])+
        pub async fn $function($(params: $params)?) -> Result<$result> {
            runtime::check_process()?;
            run!($mode $work, $(std::convert::identity::<$params>(params))?)
        }
    )*};
}

macro_rules! methods {
    ($object:ident: $($(#[$doc:meta])+ $name:literal $method:ident($($params:ident)?) -> $result:ty = $mode:ident $work:path;)*) => {
        impl $object {$(
            $(#[$doc])+
            pub async fn $method(&self $(, params: $params)?) -> Result<$result> {
                runtime::check_process()?;
                run!($mode $work, self $(, std::convert::identity::<$params>(params))?)
            }
        )*}
    };
}

macro_rules! typed_api {
    (
        library { $($library:tt)* } openers { $($openers:tt)* }
        client { $($client:tt)* } children { $($children:tt)* } $(object $_section:ident: $object:ident { $($methods:tt)* })*
    ) => {
        functions! { $($library)* $($openers)* }
        methods! { Client: $($client)* $($children)* }
        $(methods! { $object: $($methods)* })*
    };
}

operations!(typed_api);
